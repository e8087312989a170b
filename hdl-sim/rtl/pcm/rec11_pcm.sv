// A PCM input: minor frames, DQE frames or throughput words, from a clock and a data pin.
//
//   receiver -> correlator -> synchronizer -> replay -> packer -> batcher
//                                                   \-> subframe -/
module rec11_pcm
  import rec11_dma_pkg::*;
  import rec11_pcm_pkg::*;
  import rec11_pkg::*;
(
  input  logic           clk_i,
  input  logic           rst_ni,
  input  clock_t         clock_i,
  input  run_t           run_i,
  input  channel_words_t registers_i,

  input  logic           line_clk_i,
  input  logic           line_data_i,
  output record_port_t   record_o
);
  line_settings_t line_q;
  pattern_settings_t pattern_q;
  sync_settings_t sync_q;
  subframe_settings_t subframe_q;
  record_settings_t record_q;
  logic started_q;

  always_ff @(posedge clk_i) begin
    started_q <= rst_ni && (started_q || run_i.acquire);
    if (run_i.prepare) begin
      line_q <= line_settings(registers_i);
      pattern_q <= pattern_settings(registers_i);
      sync_q <= sync_settings(registers_i);
      subframe_q <= subframe_settings(registers_i);
      record_q <= record_settings(registers_i);
    end
  end

  line_bit_t received, judged;
  item_bit_t item_bit;
  item_byte_t item_byte;
  stamp_t oldest_stamp, item_stamp;
  logic good_in_search, good_in_lock, valid, value, accept, flywheel, first_in_lock;
  logic abandon, locked, sync_loss;
  logic [15:0] flags, counter;

  rec11_pcm_receiver u_receiver (
    .clk_i,
    .rst_ni    (started_q),
    .acquire_i (run_i.acquire),
    .settings_i(line_q),
    .line_clk_i,
    .line_data_i,
    .bit_o     (received)
  );

  rec11_pcm_correlator u_correlator (
    .clk_i,
    .settings_i      (pattern_q),
    .bit_i           (received),
    .bit_o           (judged),
    .good_in_search_o(good_in_search),
    .good_in_lock_o  (good_in_lock)
  );

  rec11_pcm_synchronizer u_synchronizer (
    .clk_i,
    .rst_ni          (started_q),
    .us_tick_i       (clock_i.us_tick && run_i.acquire),
    .now_i           (clock_i.now),
    .settings_i      (sync_q),
    .bit_i           (judged),
    .good_in_search_i(good_in_search),
    .good_in_lock_i  (good_in_lock),
    .valid_o         (valid),
    .value_o         (value),
    .accept_o        (accept),
    .flywheel_o      (flywheel),
    .first_in_lock_o (first_in_lock),
    .stamp_o         (oldest_stamp),
    .abandon_o       (abandon),
    .locked_o        (locked),
    .sync_loss_o     (sync_loss)
  );

  rec11_pcm_replay u_replay (
    .clk_i,
    .rst_ni        (started_q && !abandon),
    .pattern_bits_i(sync_q.pattern_bits),
    .frame_bits_i  (sync_q.frame_bits),
    .valid_i       (valid),
    .value_i       (value),
    .accept_i      (accept),
    .stamp_i       (oldest_stamp),
    .bit_o         (item_bit),
    .stamp_o       (item_stamp)
  );

  rec11_pcm_packer u_packer (
    .clk_i,
    .rst_ni  (started_q && !abandon),
    .padded_i(record_q.padded),
    .bit_i   (item_bit),
    .byte_o  (item_byte)
  );

  rec11_pcm_subframe u_subframe (
    .clk_i,
    .settings_i     (subframe_q),
    .bit_i          (item_bit),
    .flywheel_i     (flywheel),
    .first_in_lock_i(first_in_lock),
    .flags_o        (flags),
    .counter_o      (counter)
  );

  rec11_batcher u_batcher (
    .clk_i,
    .rst_ni        (started_q),
    .clock_i,
    .flush_i       (run_i.flush),
    .record_items_i(record_q.record_items),
    .hold_ns_i     (record_q.hold_ns),
    .pairs_i       (record_q.pairs),
    .stamp_i       (item_stamp),
    .byte_i        (item_byte),
    .flags_i       (record_q.framed ? flags : '0),
    .info_i        (record_q.framed ? 32'(counter) : '0),
    .cut_i         (abandon),
    .locked_i      (locked && !record_q.throughput),
    .sync_loss_i   (sync_loss),
    .record_o
  );
endmodule
