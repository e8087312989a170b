// Chooses the next burst: the status writer's if it has one, else one from each waiting channel in
// turn. It takes six cycles, while the bursts before are still being sent.
module rec11_dma_planner
  import rec11_dma_pkg::*;
#(
  parameter int unsigned Channels = 2,
  parameter int unsigned Lanes = 1
) (
  input  logic                clk_i,
  input  logic                rst_ni,

  input  ring_config_t        ring_i     [Channels],
  input  logic [Channels-1:0] waiting_i,
  input  count_t              committed_i[Channels],
  input  position_t           issued_i   [Channels],
  output logic [Channels-1:0] grant_o,
  output count_t              grant_words_o,

  input  logic                status_valid_i,
  output logic                status_ready_o,
  input  burst_t              status_i,

  output logic                burst_valid_o,
  input  logic                burst_ready_i,
  output burst_t              burst_o
);
  // Bursts end at multiples of 32 beats, so that those in a long record are full and aligned.
  localparam place_t BurstMask = place_t'(32 * Lanes - 1);

  typedef logic [(Channels > 1 ? $clog2(Channels) : 1)-1:0] channel_t;
  typedef enum logic [2:0] {Pick, Look, Measure, Cut, Grant, Offer} step_e;

  step_e step_q;
  channel_t channel_q;
  logic [Channels-1:0] later_q;  // The channels after the one that was served last.
  position_t start_q;
  count_t end_q;
  count_t span_q;  // From the first waiting word to the last.
  logic [4:0] size_log2_q;
  logic [17:0] ring_page_q;

  function automatic channel_t lowest(logic [Channels-1:0] set);
    lowest = '0;
    for (int c = Channels - 1; c >= 0; c--) if (set[c]) lowest = channel_t'(c);
  endfunction

  assign status_ready_o = step_q == Pick;
  assign burst_valid_o = step_q == Offer;

  always_ff @(posedge clk_i) begin
    grant_o <= '0;
    unique case (step_q)
      Pick: begin
        if (status_valid_i) begin
          step_q <= Offer;
          burst_o <= status_i;
        end else if (waiting_i != '0) begin
          step_q <= Look;
          channel_q <= (waiting_i & later_q) != '0 ? lowest(waiting_i & later_q)
                                                   : lowest(waiting_i);
        end
      end
      Look: begin
        step_q <= Measure;
        later_q <= {Channels{1'b1}} << channel_q << 1;
        start_q <= issued_i[channel_q];
        end_q <= committed_i[channel_q];
        size_log2_q <= ring_i[channel_q].size_log2;
        burst_o.source <= 13'(channel_q);
        burst_o.fence <= 1'b0;
        burst_o.page <= ring_i[channel_q].base[63:12];
      end
      Measure: begin
        step_q <= Cut;
        span_q <= end_q + ~count_t'(start_q);
        ring_page_q <= 18'(({start_q, 3'b0} & ~('1 << size_log2_q)) >> 12);
        burst_o.first <= place_t'(start_q);
      end
      Cut: begin
        step_q <= Grant;
        burst_o.page <= burst_o.page + 52'(ring_page_q);
        burst_o.last <= span_q < count_t'(place_t'(~burst_o.first & BurstMask))
            ? burst_o.first + place_t'(span_q) : burst_o.first | BurstMask;
      end
      Grant: begin
        step_q <= Offer;
        grant_o <= Channels'(1) << channel_q;
        grant_words_o <= count_t'(place_t'(burst_o.last - burst_o.first)) + 1'b1;
      end
      default: if (burst_ready_i) step_q <= Pick;
    endcase

    if (!rst_ni) begin
      step_q <= Pick;
      later_q <= '0;
      grant_o <= '0;
    end
  end
endmodule
