// A small FIFO for distributed RAM. The writer keeps count, so it has no full flag.
module rec11_dma_queue #(
  parameter int unsigned Bits = 64,
  parameter int unsigned DepthLog2 = 4
) (
  input  logic            clk_i,
  input  logic            rst_ni,

  input  logic            push_i,
  input  logic [Bits-1:0] data_i,

  output logic            valid_o,
  input  logic            pop_i,
  output logic [Bits-1:0] data_o
);
  (* ram_style = "distributed" *) logic [Bits-1:0] slots[2**DepthLog2];
  logic [DepthLog2:0] write_q, read_q;

  assign data_o = slots[read_q[DepthLog2-1:0]];

  always_ff @(posedge clk_i) begin
    if (push_i) begin
      slots[write_q[DepthLog2-1:0]] <= data_i;
      write_q <= write_q + 1'b1;
    end
    if (pop_i) read_q <= read_q + 1'b1;
    valid_o <= push_i || (pop_i ? read_q + 1'b1 != write_q : valid_o);

    if (!rst_ni) begin
      write_q <= '0;
      read_q <= '0;
      valid_o <= 1'b0;
    end
  end
endmodule
