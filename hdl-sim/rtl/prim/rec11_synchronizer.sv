// Brings independent asynchronous levels into the core's clock, two cycles late.
module rec11_synchronizer #(
  parameter int unsigned Bits = 1
) (
  input  logic            clk_i,
  input  logic [Bits-1:0] level_i,
  (* async_reg = "true" *) output logic [Bits-1:0] level_o
);
  (* async_reg = "true" *) logic [Bits-1:0] first_q;

  always_ff @(posedge clk_i) begin
    level_o <= first_q;
    first_q <= level_i;
  end
endmodule
