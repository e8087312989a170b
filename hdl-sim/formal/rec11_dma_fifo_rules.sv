// A channel's FIFO holds its bounds, and no write touches a word that waits in it.
`include "rules.svh"

module rec11_dma_fifo_rules
  import rec11_dma_pkg::*;
  import rec11_dma_steps_pkg::*;
#(
  parameter int unsigned Channel = 0,
  parameter int unsigned Words = 32
) (
  input logic started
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

  `LEMMA(words_add_up,
      waiting <= Words && held == sum_t'(waiting) + planned + fetching + reading)
  `LEMMA(open_record_fits, open == 2 || (open > 2 && held + open <= Words))

  // A commit's steps.
  `LEMMA(filled_words_fit, `CHANNEL.step_q == Fill || `CHANNEL.filled_q == '0
      || (`CHANNEL.filled_q == open && held + open <= Words))
  `LEMMA(last_word_is_known, !(`CHANNEL.step_q inside {Pad, Decide})
      || (`CHANNEL.stored_q == (`CHANNEL.span_q < `CHANNEL.filled_q)
          && `CHANNEL.last_q == `CHANNEL.committed_q + `CHANNEL.span_q))

  // The planner never takes more than waits.
  count_t measured;
  sum_t cut;
  assign measured = `PLANNER.end_q - count_t'(`PLANNER.start_q);
  assign cut = sum_t'(place_t'(`PLANNER.burst_o.last - `PLANNER.burst_o.first)) + 1'b1;

  `LEMMA(looks_at_words, !`AT(Look) || waiting != 0)
  `LEMMA(measures_words, !`AT(Measure)
      || (`PLANNER.start_q == `CHANNEL.issued_o && measured != 0 && measured <= waiting))
  `LEMMA(cuts_words, !`AT(Cut) || `PLANNER.span_q < waiting)
  `LEMMA(grants_words, !`AT(Grant) || cut <= waiting)
  `LEMMA(keeps_source, !(`PLANNER.step_q inside {Measure, Cut, Grant})
      || `PLANNER.burst_o.source == `PLANNER.channel_q)
  `LEMMA(grant_is_the_burst, !`CHANNEL.grant_i || (`AT(Offer) && `PLANNER.burst_o.source == Channel
      && `CHANNEL.grant_words_i == cut && cut <= waiting))
endmodule
