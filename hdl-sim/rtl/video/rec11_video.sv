// A parallel transport stream input. A packet is 188 valid bytes, of which the first is marked
// and is 0x47. Anything else is skipped up to the next such byte, and counted as one loss.
module rec11_video
  import rec11_dma_pkg::*;
  import rec11_pkg::*;
(
  input  logic         clk_i,
  input  logic         rst_ni,
  input  clock_t       clock_i,
  input  logic         acquire_i,
  input  logic         flush_i,
  input  logic [15:0]  record_items_i,
  input  logic [30:0]  hold_ns_i,

  input  logic         line_clk_i,
  input  logic         line_valid_i,
  input  logic         line_start_i,
  input  logic [7:0]   line_data_i,
  output record_port_t record_o
);
  localparam logic [7:0] SyncByte = 8'h47;
  localparam logic [7:0] PacketBytes = 8'd188;
  // A first byte waits for the batcher to close the record before it.
  localparam int unsigned WaitCycles = 5;

  logic valid, start, expired, cut_q, sync_loss_q, in_packet_q, in_step_q;
  logic [7:0] data, left_q;
  logic [WaitCycles-1:0] waiting_q;
  stamp_t stamp_q;
  item_byte_t byte_q;

  rec11_line_fifo #(.Bits(9)) u_fifo (
    .line_clk_i,
    .line_valid_i,
    .line_data_i({line_start_i, line_data_i}),
    .clk_i,
    // A packet that began before the stop may still finish.
    .rst_ni     (rst_ni && !flush_i),
    .valid_o    (valid),
    .ready_i    (waiting_q == '0),
    .data_o     ({start, data})
  );

  rec11_item_timeout u_timeout (
    .clk_i,
    .us_tick_i(clock_i.us_tick),
    .now_i    (clock_i.now),
    .open_i   (in_packet_q),
    .stamp_i  (stamp_q),
    .expired_o(expired)
  );

  always_ff @(posedge clk_i) begin
    byte_q.valid <= 1'b0;
    cut_q <= 1'b0;
    sync_loss_q <= 1'b0;
    if (!in_packet_q) stamp_q <= clock_i.now;

    if (waiting_q != '0) begin
      waiting_q <= waiting_q >> 1;
      byte_q <= '{valid: waiting_q == 1, last: 1'b0, value: SyncByte};
    end else if (expired && in_packet_q) begin
      cut_q <= 1'b1;
      sync_loss_q <= 1'b1;
      in_packet_q <= 1'b0;
    end else if (valid && start) begin
      cut_q <= in_packet_q;
      sync_loss_q <= in_packet_q || (acquire_i && data != SyncByte);
      in_packet_q <= acquire_i && data == SyncByte;
      waiting_q[WaitCycles-1] <= acquire_i && data == SyncByte;
      in_step_q <= 1'b0;
      stamp_q <= clock_i.now;
      left_q <= PacketBytes - 1'b1;
    end else if (valid && in_packet_q) begin
      byte_q <= '{valid: 1'b1, last: left_q == 1, value: data};
      in_packet_q <= left_q != 1;
      in_step_q <= left_q == 1;
      left_q <= left_q - 1'b1;
    end else if (valid) begin
      sync_loss_q <= in_step_q;
      in_step_q <= 1'b0;
    end

    if (!rst_ni || flush_i) begin
      in_packet_q <= 1'b0;
      in_step_q <= 1'b0;
      waiting_q <= '0;
      byte_q.valid <= 1'b0;
    end
  end

  rec11_batcher u_batcher (
    .clk_i,
    .rst_ni,
    .clock_i,
    .flush_i,
    .record_items_i,
    .hold_ns_i,
    .pairs_i    (1'b0),
    .stamp_i    (stamp_q),
    .byte_i     (byte_q),
    .flags_i    ('0),
    .info_i     ('0),
    .cut_i      (cut_q),
    .locked_i   (1'b0),
    .sync_loss_i(sync_loss_q),
    .record_o
  );
endmodule
