// Finds the words on one 1553 bus, from a transceiver's two receiver outputs.
//
// Between words, a crossing after a level longer than any in Manchester code is the middle of a
// sync. From there each half bit is sampled in its middle, timed from the latest crossing, which
// allows a crossing to be almost 250 ns early or late.
module rec11_mil1553_decoder
  import rec11_pkg::*;
#(
  parameter int unsigned ClockPeriodNs = 10
) (
  input  logic          clk_i,
  input  logic          rst_ni,
  // Both are alike while the bus is quiet, and for a moment at each crossing.
  input  logic          positive_i,
  input  logic          negative_i,
  output mil1553_word_t word_o
);
  typedef logic [11:0] ns_t;

  localparam ns_t CycleNs = ns_t'(ClockPeriodNs);
  localparam ns_t HalfBitNs = 500;
  localparam ns_t QuietNs = 400;
  localparam ns_t ShortestSyncNs = 1250;
  // A sync's first half may merge with a parity bit's second.
  localparam ns_t LongestSyncNs = 2400;
  // Counted from the middle of the sync: its three last half bits, then 17 bits.
  localparam logic [5:0] SyncHalves = 3, ParityHalf = 35, LastHalf = 36;

  logic active_q, level_q, in_word_q, after_word_q, strayed_q, first_half_q, odd_q;
  ns_t quiet_ns_q, level_ns_q, sample_ns_q;
  logic [5:0] half_q;

  task automatic sample();
    half_q <= half_q + 1'b1;
    first_half_q <= level_q;
    if (!active_q) word_o.invalid <= 1'b1;
    if (half_q < SyncHalves) begin
      if (level_q == word_o.command) word_o.invalid <= 1'b1;
    end else if (half_q[0]) begin
      odd_q <= odd_q ^ level_q;
      if (half_q != ParityHalf) word_o.data <= {word_o.data[14:0], level_q};
    end else if (level_q == first_half_q || (half_q == LastHalf && !odd_q)) begin
      word_o.invalid <= 1'b1;
    end
    word_o.done <= half_q == LastHalf;
    in_word_q <= half_q != LastHalf;
    after_word_q <= 1'b1;
  endtask

  task automatic cross_between_words();
    after_word_q <= 1'b0;
    if (level_ns_q >= ShortestSyncNs) begin
      word_o.sync <= 1'b1;
      word_o.command <= level_q;
      word_o.invalid <= level_ns_q >= LongestSyncNs;
      in_word_q <= 1'b1;
      strayed_q <= 1'b0;
      half_q <= '0;
      odd_q <= 1'b0;
    end else if (!after_word_q || level_ns_q >= HalfBitNs + HalfBitNs / 2) begin
      // Only the edge from a parity bit into the next sync is allowed here.
      word_o.stray <= !strayed_q;
      strayed_q <= 1'b1;
    end
  endtask

  always_ff @(posedge clk_i) begin
    word_o.sync <= 1'b0;
    word_o.done <= 1'b0;
    word_o.stray <= 1'b0;

    if (active_q && positive_i != negative_i && positive_i != level_q) begin
      if (!in_word_q) cross_between_words();
      level_ns_q <= CycleNs;
      sample_ns_q <= HalfBitNs / 2 + CycleNs;
    end else if (active_q || in_word_q) begin
      if (level_ns_q < LongestSyncNs) level_ns_q <= level_ns_q + CycleNs;
      if (sample_ns_q < HalfBitNs) begin
        sample_ns_q <= sample_ns_q + CycleNs;
      end else begin
        sample_ns_q <= sample_ns_q + (CycleNs - HalfBitNs);
        if (in_word_q) sample();
      end
    end

    if (positive_i != negative_i) begin
      if (!active_q) begin
        level_ns_q <= CycleNs;
        after_word_q <= 1'b0;
        strayed_q <= 1'b0;
      end
      active_q <= 1'b1;
      level_q <= positive_i;
      quiet_ns_q <= '0;
    end else if (active_q) begin
      active_q <= quiet_ns_q < QuietNs;
      quiet_ns_q <= quiet_ns_q + CycleNs;
    end

    if (!rst_ni) begin
      active_q <= 1'b0;
      in_word_q <= 1'b0;
    end
  end
endmodule
