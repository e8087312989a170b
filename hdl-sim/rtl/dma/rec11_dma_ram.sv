// A channel's memory: written by the bytes of one word, read by rows as wide as the bus.
module rec11_dma_ram #(
  parameter int unsigned Lanes = 1,
  parameter int unsigned Words = 512
) (
  input  logic                           clk_i,

  input  logic [7:0]                     write_bytes_i,
  input  logic [$clog2(Words)-1:0]       write_at_i,
  input  logic [63:0]                    write_word_i,

  input  logic                           read_i,
  input  logic [$clog2(Words/Lanes)-1:0] read_row_i,
  // Two cycles after read_i: a block RAM's output is too slow to feed the channels' multiplexer.
  output logic [64*Lanes-1:0]            row_o
);
  localparam int unsigned WordBits = $clog2(Words);
  localparam int unsigned LaneBits = $clog2(Lanes);

  // A word that is read while it is written is never sent, so the outcome does not matter.
  (* no_rw_check *) logic [Lanes-1:0][7:0][7:0] rows[Words/Lanes];
  logic [64*Lanes-1:0] row_q;
  logic row_valid_q;

  always_ff @(posedge clk_i) begin
    row_valid_q <= read_i;
    if (row_valid_q) row_o <= row_q;
    if (read_i) row_q <= rows[read_row_i];
    if (write_bytes_i != '0) begin
      // Constant indices let synthesis see byte enables.
      for (int lane = 0; lane < Lanes; lane++) begin
        for (int b = 0; b < 8; b++) begin
          if (32'(write_at_i) % Lanes == lane && write_bytes_i[b]) begin
            rows[write_at_i[WordBits-1:LaneBits]][lane][b] <= write_word_i[8*b+:8];
          end
        end
      end
    end
  end
endmodule
