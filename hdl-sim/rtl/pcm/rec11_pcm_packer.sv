// Makes bytes of an item's bits, the first bit highest, with zeros after the last.
module rec11_pcm_packer
  import rec11_pkg::*;
(
  input  logic       clk_i,
  input  logic       rst_ni,
  input  logic       padded_i,  // Two zero bytes go in front of each item.

  input  item_bit_t  bit_i,
  output item_byte_t byte_o
);
  // The padding leaves with these bits of the first byte: as late as can be, for the batcher.
  localparam logic [7:0] PaddingPlaces = 8'b0000_0110;

  logic [7:0] place_q, gathered_q;
  logic first_byte_q;

  always_ff @(posedge clk_i) begin
    byte_o.valid <= 1'b0;
    if (bit_i.valid) begin
      if (bit_i.first) first_byte_q <= 1'b1;
      if (place_q[0] || bit_i.last) begin
        byte_o <= '{valid: 1'b1, last: bit_i.last, value: gathered_q | place_q & {8{bit_i.value}}};
        first_byte_q <= 1'b0;
        gathered_q <= '0;
        place_q <= 8'h80;
      end else begin
        if (padded_i && first_byte_q && (place_q & PaddingPlaces) != '0) begin
          byte_o <= '{valid: 1'b1, last: 1'b0, value: '0};
        end
        gathered_q <= gathered_q | place_q & {8{bit_i.value}};
        place_q <= place_q >> 1;
      end
    end
    if (!rst_ni) begin
      byte_o.valid <= 1'b0;
      gathered_q <= '0;
      place_q <= 8'h80;
    end
  end
endmodule
