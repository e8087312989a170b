// Samples a line with the line's own clock, and hands the samples to the core.
//
// The line cannot wait and its clock may be absent, so that side has neither a full flag nor a
// reset: every Gray code is a valid place to start. The core must on average be the faster.
module rec11_line_fifo #(
  parameter int unsigned Bits = 1
) (
  input  logic            line_clk_i,
  input  logic            line_valid_i,
  input  logic [Bits-1:0] line_data_i,

  input  logic            clk_i,
  // Discards all that arrives.
  input  logic            rst_ni,
  output logic            valid_o,
  input  logic            ready_i,
  output logic [Bits-1:0] data_o
);
  typedef logic [3:0] gray_t;

  function automatic gray_t after(gray_t code);
    gray_t count = code ^ (code >> 1) ^ (code >> 2) ^ (code >> 3);
    count = count + 1'b1;
    return count ^ (count >> 1);
  endfunction

  (* ram_style = "distributed" *) logic [Bits-1:0] slots[2**$bits(gray_t)];
  gray_t write_q, written, read_q;

  always_ff @(posedge line_clk_i) begin
    if (line_valid_i) begin
      slots[write_q] <= line_data_i;
      write_q <= after(write_q);
    end
  end

  rec11_synchronizer #(.Bits($bits(gray_t))) u_written (
    .clk_i,
    .level_i(write_q),
    .level_o(written)
  );

  always_ff @(posedge clk_i) begin
    if (!rst_ni) begin
      valid_o <= 1'b0;
      read_q <= written;
    end else if (ready_i || !valid_o) begin
      valid_o <= read_q != written;
      if (read_q != written) begin
        data_o <= slots[read_q];
        read_q <= after(read_q);
      end
    end
  end
endmodule
