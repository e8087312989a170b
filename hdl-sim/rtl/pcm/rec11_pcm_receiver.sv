// Samples a PCM line with its own clock, and undoes inversion and the 15-stage randomizer.
module rec11_pcm_receiver
  import rec11_pcm_pkg::*;
  import rec11_pkg::*;
(
  input  logic           clk_i,
  input  logic           rst_ni,
  input  logic           acquire_i,
  input  line_settings_t settings_i,

  input  logic           line_clk_i,
  input  logic           line_data_i,
  output line_bit_t      bit_o
);
  // The setting changes only before the start, when the FIFO discards any false edge.
  logic sample_clk, sample_level, valid, value;
  assign sample_clk = line_clk_i ^ settings_i.falling_edge;

  rec11_line_fifo u_fifo (
    .line_clk_i  (sample_clk),
    .line_valid_i(1'b1),
    .line_data_i,
    .clk_i,
    .rst_ni      (rst_ni && acquire_i),
    .valid_o     (valid),
    .ready_i     (1'b1),
    .data_o      (value)
  );

  rec11_synchronizer u_level (
    .clk_i,
    .level_i(line_clk_i),
    .level_o(sample_level)
  );

  logic [14:0] history_q;
  // Two cycles, so that a bit always arrives before its `begun` falls, however the two
  // crossings resolve.
  logic [1:0] begun_q;

  always_ff @(posedge clk_i) begin
    bit_o.valid <= valid;
    bit_o.begun <= begun_q[1];
    begun_q <= {begun_q[0], sample_level == settings_i.falling_edge && acquire_i};
    if (valid) begin
      bit_o.value <= value ^ settings_i.invert ^ (settings_i.derandomize && ^history_q[14:13]);
      history_q <= {history_q[13:0], value ^ settings_i.invert};
    end
    if (!rst_ni) history_q <= '0;
  end
endmodule
