// A channel's FIFO holds its bounds, and no write touches a word that waits in it.
`include "parts.svh"

module rec11_dma_fifo_rules
  import rec11_dma_pkg::*;
  import rec11_dma_steps_pkg::*;
#(
  parameter int unsigned Channel = 0,
  parameter int unsigned Words = 32
) (
  input logic clk_i,
  input logic started,
  input logic resetting
);
  typedef logic [$clog2(Words):0] pointer_t;
  typedef logic [$clog2(Words)-1:0] address_t;
  typedef logic [16:0] sum_t;

  // Words of whole records, of the open record, and on their way from committed to read.
  sum_t held, open, planned, fetching, reading;
  position_t waiting;
  assign held = sum_t'(pointer_t'(`CHANNEL.committed_q - `CHANNEL.read_q));
  assign open = sum_t'(pointer_t'(`CHANNEL.next_q - `CHANNEL.committed_q));
  assign waiting = `CHANNEL.committed_q - `CHANNEL.issued_o;
  assign planned = `PLANNER.burst_valid_o && `PLANNER.burst_o.source == Channel && !`CHANNEL.grant_i
      ? sum_t'(place_t'(`PLANNER.burst_o.last - `PLANNER.burst_o.first)) + 1'b1 : '0;
  assign fetching = `FETCHER.busy_q && `FETCHER.burst_o.source == Channel
      ? sum_t'(place_t'(`FETCHER.burst_o.last - `FETCHER.at_q)) + 1'b1 : '0;
  assign reading = `CHANNEL.read_i ? sum_t'(`CHANNEL.read_words_i) : '0;

  `CLAIM(fifo_never_overflows, held <= Words)
  `CLAIM(fifo_never_underflows, reading <= held)
  `CLAIM(fifo_keeps_its_words, `CHANNEL.write_bytes_q == '0
      || address_t'(`CHANNEL.write_at_q - `CHANNEL.read_q) >= held)

  `COVER_MIDWAY(fifo_fills, held == Words)
  `COVER_MIDWAY(fifo_refuses_a_word, `CHANNEL.overflow_q)

  // A count of its own keeps each sum short, which a solver needs.
  logic [8:0] granted_q;
  always_ff @(posedge clk_i) begin
    granted_q <= granted_q + (`CHANNEL.grant_i ? 9'(`CHANNEL.grant_words_i) : '0) - 9'(reading);
    if (resetting) granted_q <= '0;
  end

  `LEMMA(granted_words_are_known, granted_q == planned + fetching + reading)
  `LEMMA(granted_words_are_unread,
      granted_q == pointer_t'(`CHANNEL.issued_o - `CHANNEL.read_q) && granted_q <= held)
  `LEMMA(waiting_words_fit, waiting <= Words)
  `LEMMA(open_record_fits, open == 2 || (open > 2 && held + open <= Words))

  // A commit's steps.
  `LEMMA(commit_fits, `CHANNEL.step_q == Fill || `CHANNEL.filled_q == '0
      || (`CHANNEL.filled_q == open && held + open <= Words))
  `LEMMA(commit_knows_its_end, !(`CHANNEL.step_q inside {Pad, Decide})
      || (`CHANNEL.stored_q == (`CHANNEL.span_q < `CHANNEL.filled_q)
          && `CHANNEL.last_q == `CHANNEL.committed_q + `CHANNEL.span_q))

  // The planner never takes more than waits.
  count_t measured;
  sum_t cut;
  assign measured = `PLANNER.end_q - count_t'(`PLANNER.start_q);
  assign cut = sum_t'(place_t'(`PLANNER.burst_o.last - `PLANNER.burst_o.first)) + 1'b1;

  `LEMMA(planner_looks, !`AT(Look) || waiting != 0)
  `LEMMA(planner_measures, !`AT(Measure)
      || (`PLANNER.start_q == `CHANNEL.issued_o && measured != 0 && measured <= waiting))
  `LEMMA(planner_cuts, !`AT(Cut) || `PLANNER.span_q < waiting)
  `LEMMA(planner_grants, !`AT(Grant) || cut <= waiting)
  `LEMMA(planner_offers, !`CHANNEL.grant_i || (`AT(Offer) && `PLANNER.burst_o.source == Channel
      && `CHANNEL.grant_words_i == cut && cut <= waiting))
endmodule
