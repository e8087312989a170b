// Tells when a period of the card's counter has passed. It is due after a reset.
module rec11_dma_timer (
  input  logic        clk_i,
  input  logic        rst_ni,

  // One bit more than the period, so that the longest period is seen before the time wraps.
  input  logic [32:0] now_ns_i,
  input  logic [31:0] period_ns_i,
  input  logic        restart_i,
  output logic        due_o
);
  logic [32:0] started_ns_q, elapsed_ns_q;

  always_ff @(posedge clk_i) begin
    elapsed_ns_q <= now_ns_i - started_ns_q;
    if (elapsed_ns_q >= 33'(period_ns_i)) due_o <= 1'b1;
    if (restart_i) begin
      started_ns_q <= now_ns_i;
      elapsed_ns_q <= '0;
      due_o <= 1'b0;
    end
    if (!rst_ni) due_o <= 1'b1;
  end
endmodule
