// The queue in front of the bus holds its bounds.
`include "parts.svh"

module rec11_dma_queue_rules (
  input logic started
);
  localparam int unsigned Depth = 16;

  logic [4:0] held;
  assign held = dut.u_fetcher.u_queue.write_q - dut.u_fetcher.u_queue.read_q;

  `CLAIM(queue_never_overflows, held + dut.u_fetcher.u_queue.push_i <= Depth)
  `CLAIM(queue_never_underflows, !dut.u_fetcher.u_queue.pop_i || held != 0)

  `COVER_MIDWAY(queue_fills, held == Depth)

  `LEMMA(valid_if_held, dut.u_fetcher.u_queue.valid_o == (held != 0))
  `LEMMA(claims_add_up, dut.u_fetcher.claimed_q == held + $countones(dut.u_fetcher.valid_q))
  `LEMMA(claims_fit, dut.u_fetcher.claimed_q <= Depth)
endmodule
