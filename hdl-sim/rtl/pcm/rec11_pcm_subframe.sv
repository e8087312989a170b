// Reads each minor frame's subframe counter, and gives the frame's two lock statuses.
module rec11_pcm_subframe
  import rec11_card_pkg::*;
  import rec11_pcm_pkg::*;
  import rec11_pkg::*;
(
  input  logic               clk_i,
  input  subframe_settings_t settings_i,

  input  item_bit_t          bit_i,
  // These two hold from a frame's pattern until the next pattern.
  input  logic               flywheel_i,
  input  logic               first_in_lock_i,

  // Valid in the cycle after a frame's last bit.
  output logic [15:0]        flags_o,
  output logic [15:0]        counter_o
);
  localparam logic [1:0] NotLocked = 2'd0, Check = 2'd2, Lock = 2'd3;

  frame_count_t skip_q;
  logic [4:0] left_q;
  logic [15:0] weight_q, expected_q;
  logic [1:0] major_status;
  logic flywheel_q, has_previous_q, previous_locked_q, ended_q, reached_q;

  always_comb begin
    if (settings_i.single) major_status = Lock;
    else if (settings_i.length == '0 || !has_previous_q) major_status = NotLocked;
    else if (counter_o == expected_q) major_status = Lock;
    else major_status = previous_locked_q ? Check : NotLocked;
  end

  assign flags_o = 16'(major_status) << RECORD_FLAGS_MAJOR_STATUS_LSB
      | (flywheel_q ? 16'(Check) : 16'(Lock)) << RECORD_FLAGS_MINOR_STATUS_LSB;

  always_ff @(posedge clk_i) begin
    if (ended_q) begin
      previous_locked_q <= major_status == Lock;
      if (counter_o == settings_i.last) expected_q <= settings_i.first;
      else expected_q <= counter_o + (settings_i.down ? '1 : 16'd1);
    end
    ended_q <= bit_i.valid && bit_i.last;

    if (bit_i.valid && bit_i.first) begin
      flywheel_q <= flywheel_i;
      has_previous_q <= !first_in_lock_i;
      // The first bit is the pattern's, and never the counter's.
      skip_q <= settings_i.offset;
      reached_q <= settings_i.offset <= 1;
      left_q <= settings_i.length;
      weight_q <= 16'd1;
      counter_o <= '0;
    end else if (bit_i.valid && !reached_q) begin
      skip_q <= skip_q - 1'b1;
      reached_q <= skip_q == 2;
    end else if (bit_i.valid && left_q != '0) begin
      left_q <= left_q - 1'b1;
      weight_q <= weight_q << 1;
      if (settings_i.lsb_first) counter_o <= counter_o | weight_q & {16{bit_i.value}};
      else counter_o <= {counter_o[14:0], bit_i.value};
    end
  end
endmodule
