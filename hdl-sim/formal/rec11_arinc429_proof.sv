// The queue that puts a channel's ARINC-429 words in order holds its bounds, whatever the lines do.
`include "rules.svh"

module rec11_arinc429_proof
  import rec11_dma_pkg::*;
  import rec11_pkg::*;
#(
  localparam int unsigned Buses = 2
) (
  input logic             clk_i,
  input logic             rst_ni,
  input clock_t           clock_i,
  input logic             acquire_i,
  input logic             flush_i,
  input logic [Buses-1:0] one_i,
  input logic [Buses-1:0] zero_i
);
  localparam int unsigned Slots = 16 * Buses;
  typedef logic [$clog2(Slots)-1:0] slot_t;

  record_port_t record_o;
  rec11_arinc429 #(.Buses(Buses)) dut (.*);

  logic started = 1'b0;
  always_ff @(posedge clk_i) started <= 1'b1;

`ifndef MIDWAY
  always_comb if (!started) assume (!rst_ni);
`endif

  // The pointers move by one at most, so an overflow or an underflow would pass through Slots - 1.
  slot_t held;
  assign held = dut.tail_q - dut.head_q;

  `CLAIM(slots_hold_their_bounds, held < Slots - 1)

  `COVER(takes_two_slots, held == 2)

  `LEMMA(crowding_is_seen, held <= (dut.crowded_q ? Slots - 3 : Slots - 4))
  `LEMMA(reads_a_taken_slot, dut.step_q == '0 || held != 0)
endmodule
