// Follows the AXI port as a slave would, to know each beat's address. A burst that belongs to no
// channel must lie in the status block.
`include "parts.svh"

module rec11_dma_bus_rules
  import rec11_card_pkg::*;
  import rec11_dma_pkg::*;
  import rec11_dma_steps_pkg::*;
#(
  parameter int unsigned Channels = 2,
  parameter int unsigned Lanes = 1
) (
  input logic        clk_i,
  input logic        started,
  input logic        resetting,
  input logic        status_fixed_q,
  input logic [63:0] status_base_i,
  input logic        m_axi_awvalid_o,
  input logic        m_axi_awready_i,
  input logic [63:0] m_axi_awaddr_o,
  input logic [7:0]  m_axi_awlen_o,
  input logic        m_axi_wvalid_o,
  input logic        m_axi_wready_i,
  input logic        m_axi_wlast_o
);
  localparam int unsigned StatusWords =
      (STATUS_CHANNEL_BASE + Channels * STATUS_CHANNEL_STRIDE) / 8;
  localparam place_t LaneMask = place_t'(Lanes - 1);

  logic stalled_q, begins, beat;
  logic [71:0] stalled_request_q;
  logic [51:0] page, page_q;
  place_t row, row_q;  // The place of the beat's first lane.
  logic [8:0] beats_left, beats_left_q;
  logic [12:0] source_q;  // Says only which ring the claims hold the burst against.

  assign begins = m_axi_awvalid_o && !stalled_q;
  assign beat = m_axi_wvalid_o && m_axi_wready_i;
  assign page = begins ? m_axi_awaddr_o[63:12] : page_q;
  assign row = begins ? m_axi_awaddr_o[11:3] : row_q;
  assign beats_left = begins ? m_axi_awlen_o + 9'd1 : beats_left_q;

  always_ff @(posedge clk_i) begin
    stalled_q <= m_axi_awvalid_o && !m_axi_awready_i && !resetting;
    stalled_request_q <= {m_axi_awaddr_o, m_axi_awlen_o};
    page_q <= page;
    row_q <= beat ? row + place_t'(Lanes) : row;
    beats_left_q <= resetting ? '0 : beats_left - 9'(beat);
    if (dut.u_sender.start) source_q <= dut.fetched.source;
  end

  `CLAIM(address_holds,
      !stalled_q || (m_axi_awvalid_o && stalled_request_q == {m_axi_awaddr_o, m_axi_awlen_o}))
  `CLAIM(bursts_do_not_mix, !begins || beats_left_q == 0)
  `CLAIM(beats_match_length,
      !m_axi_wvalid_o || (beats_left != 0 && m_axi_wlast_o == (beats_left == 1)))
  `CLAIM(within_4_kib, beats_left == 0 || row + Lanes * beats_left <= 512)
  `CLAIM(inside_status_block, !m_axi_wvalid_o || source_q < Channels
      || (page == status_base_i[63:12] && row + Lanes <= StatusWords))

  `COVER_MIDWAY(writes_status_block, beat && source_q == Channels)
  `COVER_MIDWAY(waits_for_address, stalled_q && beat)

  function automatic logic is_status(logic [51:0] in_page, place_t last);
    return status_fixed_q && in_page == status_base_i[63:12] && last < StatusWords;
  endfunction

  function automatic logic is_sound(burst_t burst);
    return burst.first <= burst.last
        && (burst.first ^ burst.last) < 32 * Lanes
        && (burst.source < Channels || is_status(burst.page, burst.last));
  endfunction

  place_t at, last;
  assign at = dut.u_sender.at_q;
  assign last = dut.u_sender.last_q;

  `LEMMA(sends_while_beats_left, dut.u_sender.sending_q == (beats_left != 0))
  `LEMMA(sends_that_row, !dut.u_sender.sending_q || (at <= last && row == (at & ~LaneMask)
      && beats_left == last / Lanes - at / Lanes + 1 && m_axi_wlast_o == (beats_left == 1)
      && (source_q < Channels || is_status(page, last))))
  `LEMMA(fetched_is_sound, !dut.fetched_valid || is_sound(dut.fetched))
  `LEMMA(fetches_within, !`FETCHER.busy_q
      || (`FETCHER.at_q <= dut.fetched.last && (`FETCHER.at_q ^ dut.fetched.last) < 32 * Lanes))
  `LEMMA(planned_is_sound,
      !(dut.planned_valid || dut.u_planner.step_q == Grant) || is_sound(dut.planned))
  `LEMMA(planner_has_a_step, `PLANNER.step_q <= Offer)
  `LEMMA(planner_has_a_channel,
      !(`PLANNER.step_q inside {Look, Measure, Cut, Grant}) || `PLANNER.channel_q < Channels)
  `LEMMA(planner_keeps_source, !(`PLANNER.step_q inside {Measure, Cut, Grant})
      || dut.planned.source == `PLANNER.channel_q)

  int unsigned entry_offset;
  assign entry_offset = STATUS_CHANNEL_BASE + STATUS_CHANNEL_STRIDE * `STATUS.channel_q;

  `LEMMA(status_rests_at_first, status_fixed_q || `STATUS.step_q == Rest)
  `LEMMA(entry_has_a_channel, !(`STATUS.step_q inside {Drain, Entry, StatusOffer, Send})
      || (`STATUS.step_q inside {StatusOffer, Send} && `STATUS.is_head_q)
      || `STATUS.channel_q < Channels)
  `LEMMA(status_is_sound,
      !dut.status_valid || (dut.status_burst.source == Channels && is_sound(dut.status_burst)))
  `LEMMA(offset_before_entry, !(`STATUS.step_q inside {Drain, Entry})
      || `STATUS.offset_q == entry_offset)
  `LEMMA(offset_after_entry, !(`STATUS.step_q inside {StatusOffer, Send})
      || `STATUS.is_head_q || `STATUS.offset_q == entry_offset + STATUS_CHANNEL_STRIDE)
endmodule
