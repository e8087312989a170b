// Every word that a channel's bursts write lies in its ring, and in a place that the host has read.
`include "rules.svh"

module rec11_dma_ring_rules
  import rec11_dma_pkg::*;
  import rec11_dma_steps_pkg::*;
#(
  parameter int unsigned Channel = 0,
  parameter int unsigned Lanes = 1
) (
  input  logic               clk_i,
  input  logic               started,
  input  logic               resetting,
  input  ring_config_t       ring,
  input  logic               m_axi_wvalid_o,
  input  logic [8*Lanes-1:0] m_axi_wstrb_o,
  // The words that the bus has taken.
  output position_t          written
);
  position_t size, mask, consumed, unread;
  assign size = ring.size_log2 inside {[12 : 30]} ? position_t'(1) << (ring.size_log2 - 3) : '0;
  assign mask = size - 1'b1;
  assign consumed = ring.consumed[31:3];
  assign unread = written - consumed;

  logic ours;
  logic [Lanes-1:0] strobed, outside, over_unread;
  logic [51:0] ring_page;
  assign ours = bus.source_q == Channel;
  assign ring_page = bus.page - ring.base[63:12];

  for (genvar lane = 0; lane < Lanes; lane++) begin : gen_lane
    logic [60:0] offset;
    assign offset = {ring_page, bus.row | place_t'(lane)};
    assign strobed[lane] = ours && m_axi_wvalid_o && m_axi_wstrb_o[8*lane+:8] != '0;
    assign outside[lane] = offset >= 61'(size);
    assign over_unread[lane] = ((position_t'(offset) - consumed) & mask) < unread;
  end

  always_ff @(posedge clk_i) begin
    if (resetting) written <= '0;
    else if (bus.beat) written <= written + position_t'($countones(strobed));
  end

  `CLAIM(inside_ring, (strobed & outside) == '0)
  `CLAIM(unread_data_is_kept, (strobed & over_unread) == '0)

  function automatic position_t words(place_t first, place_t last);
    return position_t'(place_t'(last - first)) + 1'b1;
  endfunction

  function automatic logic [51:0] page_of(position_t position);
    return ring.base[63:12] + 52'((position & mask) >> 9);
  endfunction

  function automatic logic starts_at(logic [51:0] page, place_t first, position_t position);
    return page == page_of(position) && first == place_t'(position);
  endfunction

  // The bursts on their way follow each other without a gap.
  logic sending, fetched, planned;
  position_t after_sending, after_fetched, after_planned, committed, issued;
  assign sending = dut.u_sender.sending_q && ours;
  assign fetched = dut.fetched_valid && dut.fetched.source == Channel;
  assign planned = dut.planned_valid && dut.planned.source == Channel;
  assign after_sending = written + (sending ? words(bus.at, bus.last) : '0);
  assign after_fetched =
      after_sending + (fetched ? words(dut.fetched.first, dut.fetched.last) : '0);
  assign after_planned = after_fetched
      + (planned && !`CHANNEL.grant_i ? words(dut.planned.first, dut.planned.last) : '0);
  assign committed = `CHANNEL.committed_q;
  assign issued = `CHANNEL.issued_o;

  `LEMMA(sends_next, !sending || starts_at(bus.page, bus.at, written))
  `LEMMA(fetched_next, !fetched || starts_at(dut.fetched.page, dut.fetched.first, after_sending))
  `LEMMA(planned_next, !planned || starts_at(dut.planned.page, dut.planned.first, after_fetched))
  `LEMMA(issued_is_on_its_way, issued == after_planned)

  `LEMMA(measures_in_ring, !`AT(Measure)
      || (dut.planned.page == ring.base[63:12] && `PLANNER.size_log2_q == ring.size_log2))
  `LEMMA(cuts_in_ring, !`AT(Cut) || (dut.planned.page == ring.base[63:12]
      && `PLANNER.ring_page_q == (issued & mask) >> 9 && dut.planned.first == place_t'(issued)))
  `LEMMA(grants_next, !`AT(Grant) || starts_at(dut.planned.page, dut.planned.first, issued))

  // All that was admitted has room.
  `LEMMA(admitted_fits, position_t'(committed - consumed) <= size)
  `LEMMA(reads_follow_writes, unread <= position_t'(committed - consumed))
  `LEMMA(room_only_grows, `CHANNEL.step_q != Decide
      || position_t'(`CHANNEL.last_q - consumed) <= `CHANNEL.ahead_q)
endmodule
