// The frame synchronizer of docs/card.md: search, check, lock and flywheel. It also knows when
// each frame's first bit began.
module rec11_pcm_synchronizer
  import rec11_pcm_pkg::*;
  import rec11_pkg::*;
(
  input  logic           clk_i,
  input  logic           rst_ni,
  input  logic           us_tick_i,
  input  stamp_t         now_i,
  input  sync_settings_t settings_i,

  input  line_bit_t      bit_i,
  input  logic           good_in_search_i,
  input  logic           good_in_lock_i,

  // The same bits, a cycle later.
  output logic           valid_o,
  output logic           value_o,
  // This bit ends the pattern of a frame that is to be recorded.
  output logic           accept_o,
  output logic           flywheel_o,
  output logic           first_in_lock_o,
  // When the oldest bit began that is, or may yet be, part of a frame.
  output stamp_t         stamp_o,
  output logic           abandon_o,
  output logic           locked_o,
  output logic           sync_loss_o
);
  // A clock that has launched a bit and stood still for this long has stopped.
  localparam int unsigned StoppedUsLog2 = 10;

  (* ram_style = "distributed" *) stamp_t stamps[2**$bits(window_count_t)];
  window_count_t newest_q, oldest_q, needed_q;
  stamp_t begun_at_q;
  logic [StoppedUsLog2:0] begun_us_q;
  frame_count_t body_bits_q;
  logic [7:0] streak_q;  // Good patterns before lock, bad ones in lock.
  logic in_body_q, window_empty_q, at_limit_q;

  rec11_item_timeout u_timeout (
    .clk_i,
    .us_tick_i,
    .now_i,
    .open_i   (rst_ni && (in_body_q || !window_empty_q)),
    .stamp_i  (stamp_o),
    .expired_o(abandon_o)
  );

  // A pattern was accepted: the frame's body follows, and then a whole new window.
  task automatic begin_body();
    in_body_q <= 1'b1;
    window_empty_q <= 1'b1;
    needed_q <= settings_i.pattern_bits;
    oldest_q <= newest_q + 1'b1;
  endtask

  task automatic judge_pattern();
    logic keeps_lock = locked_o && (good_in_lock_i || !at_limit_q);
    logic gains_lock = !locked_o && good_in_search_i && at_limit_q;
    accept_o <= keeps_lock || gains_lock;
    locked_o <= keeps_lock || gains_lock;
    sync_loss_o <= locked_o && !keeps_lock;
    flywheel_o <= locked_o && !good_in_lock_i;
    first_in_lock_o <= gains_lock;
    if (keeps_lock || (!locked_o && good_in_search_i)) begin
      begin_body();
      streak_q <= (locked_o ? good_in_lock_i : gains_lock) ? '0 : streak_q + 1'b1;
    end else begin
      oldest_q <= oldest_q + 1'b1;
      streak_q <= '0;
      at_limit_q <= settings_i.checks == '0;
    end
  endtask

  always_ff @(posedge clk_i) begin
    valid_o <= bit_i.valid;
    value_o <= bit_i.value;
    accept_o <= 1'b0;
    sync_loss_o <= 1'b0;

    if (!in_body_q) stamp_o <= window_empty_q ? begun_at_q : stamps[oldest_q];

    if (bit_i.valid && in_body_q) begin
      body_bits_q <= body_bits_q - 1'b1;
      if (body_bits_q[$bits(frame_count_t)-1:1] == '0) in_body_q <= 1'b0;
      at_limit_q <= streak_q == (locked_o ? settings_i.flywheel : settings_i.checks);
    end else if (bit_i.valid) begin
      stamps[newest_q] <= begun_at_q;
      newest_q <= newest_q + 1'b1;
      window_empty_q <= 1'b0;
      body_bits_q <= settings_i.frame_bits - frame_count_t'(settings_i.pattern_bits);
      if (needed_q == 1) judge_pattern();
      else needed_q <= needed_q - 1'b1;
    end

    // A bit begins at the clock edge before the one that samples it.
    if (bit_i.valid || !bit_i.begun || begun_us_q[StoppedUsLog2]) begun_at_q <= now_i;
    if (bit_i.valid || !bit_i.begun) begun_us_q <= '0;
    else if (us_tick_i && !begun_us_q[StoppedUsLog2]) begun_us_q <= begun_us_q + 1'b1;

    if (abandon_o || !rst_ni) begin
      in_body_q <= 1'b0;
      window_empty_q <= 1'b1;
      needed_q <= settings_i.pattern_bits;
      newest_q <= '0;
      oldest_q <= '0;
      streak_q <= '0;
      at_limit_q <= settings_i.checks == '0;
      accept_o <= 1'b0;
      locked_o <= 1'b0;
      sync_loss_o <= locked_o && rst_ni;
    end
  end
endmodule
