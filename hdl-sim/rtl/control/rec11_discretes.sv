// Debounces the five control lines. Each changes only after eight equal samples, 1 ms apart.
module rec11_discretes (
  input  logic       clk_i,
  input  logic       rst_ni,
  input  logic       us_tick_i,

  input  logic [4:0] control_ni,
  output logic [4:0] grounded_o
);
  localparam int unsigned Lines = $bits(control_ni);
  localparam logic [9:0] SampleUs = 1000;

  logic [Lines-1:0] control_n;
  logic [Lines-1:0][2:0] differed_q;
  logic [9:0] us_q;

  rec11_synchronizer #(.Bits(Lines)) u_pins (
    .clk_i,
    .level_i(control_ni),
    .level_o(control_n)
  );

  always_ff @(posedge clk_i) begin
    if (us_tick_i) begin
      us_q <= us_q == '0 ? SampleUs - 1'b1 : us_q - 1'b1;
      for (int line = 0; line < Lines; line++) begin
        if (us_q == '0) begin
          differed_q[line] <= control_n[line] == grounded_o[line] ? differed_q[line] + 1'b1 : '0;
          if (differed_q[line] == '1) grounded_o[line] <= !control_n[line];
        end
      end
    end
    if (!rst_ni) {grounded_o, differed_q, us_q} <= '0;
  end
endmodule
