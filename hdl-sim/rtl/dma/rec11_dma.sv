// The card's back end: takes records from the front ends, and writes them and the status block
// into host memory. See docs/fpga-dma.md.
//
// The planner chooses bursts, the fetcher reads their data from the channels or the status writer,
// and the sender puts them on the bus. Bursts stay in order throughout.
module rec11_dma
  import rec11_dma_pkg::*;
#(
  parameter int unsigned Channels = 2,
  // 64, 128 or 256.
  parameter int unsigned AxiDataBits = 64,
  // For each channel, a power of two from 256 to 131072. See capacity_bytes().
  parameter logic [Channels-1:0][31:0] FifoBytes = {Channels{32'd4096}}
) (
  input  logic         clk_i,
  input  logic         rst_ni,

  input  record_port_t record_i[Channels],
  input  ring_config_t ring_i  [Channels],

  // The phase is running, and now_i has been preset.
  input  logic         run_i,
  // The front ends have closed everything. done_o follows the last status, and holds until a clear.
  input  logic         finish_i,
  output logic         done_o,
  // The RESET command. Hold it until idle_o, which is high only in answer to it.
  input  logic         clear_i,
  output logic         idle_o,

  input  logic [63:0]  now_i,
  input  logic [63:0]  sync_stamp_i,
  input  logic [63:0]  status_base_i,
  input  logic [31:0]  status_period_ns_i,
  input  logic [31:0]  irq_period_ns_i,
  output logic         irq_o,

  // AXI4 with a single ID, so responses come in order.
  output logic                     m_axi_awvalid_o,
  input  logic                     m_axi_awready_i,
  output logic [63:0]              m_axi_awaddr_o,
  output logic [7:0]               m_axi_awlen_o,
  output logic [2:0]               m_axi_awsize_o,
  output logic [1:0]               m_axi_awburst_o,
  output logic                     m_axi_wvalid_o,
  input  logic                     m_axi_wready_i,
  output logic [AxiDataBits-1:0]   m_axi_wdata_o,
  output logic [AxiDataBits/8-1:0] m_axi_wstrb_o,
  output logic                     m_axi_wlast_o,
  input  logic                     m_axi_bvalid_i,
  output logic                     m_axi_bready_o,
  input  logic [1:0]               m_axi_bresp_i
);
  localparam int unsigned Lanes = AxiDataBits / 64;

  if (Channels < 1 || Channels > rec11_card_pkg::MAX_CHANNELS) begin : gen_bad_channels
    $error("Channels must be from 1 to MAX_CHANNELS");
  end
  if (AxiDataBits != 64 && AxiDataBits != 128 && AxiDataBits != 256) begin : gen_bad_width
    $error("AxiDataBits must be 64, 128 or 256");
  end

  // A clear is a reset that waits for the bus.
  logic quiet, engine_rst_n;
  always_ff @(posedge clk_i) idle_o <= rst_ni && clear_i && quiet;
  assign engine_rst_n = rst_ni && !idle_o;

  logic [Channels-1:0] waiting, behind, grant, read;
  position_t issued[Channels], marked[Channels];
  count_t committed[Channels], grant_words;
  logic [2:0] read_words;
  logic [AxiDataBits-1:0] row[Channels];
  logic [63:0] offered[Channels], dropped[Channels];
  logic [31:0] sync_losses[Channels];
  logic drop_pending[Channels];
  logic mark;

  for (genvar c = 0; c < Channels; c++) begin : gen_channel
    rec11_dma_channel #(
      .Lanes    (Lanes),
      .FifoBytes(FifoBytes[c])
    ) u_channel (
      .clk_i,
      .rst_ni        (engine_rst_n),
      .record_i      (record_i[c]),
      .ring_i        (ring_i[c]),
      .waiting_o     (waiting[c]),
      .committed_o   (committed[c]),
      .issued_o      (issued[c]),
      .grant_i       (grant[c]),
      .grant_words_i (grant_words),
      .read_i        (read[c]),
      .read_words_i  (read_words),
      .row_o         (row[c]),
      .mark_i        (mark),
      .behind_o      (behind[c]),
      .marked_o      (marked[c]),
      .drop_pending_o(drop_pending[c]),
      .offered_o     (offered[c]),
      .dropped_o     (dropped[c]),
      .sync_losses_o (sync_losses[c])
    );
  end

  burst_t status_burst, planned, fetched;
  logic status_valid, status_ready, planned_valid, planned_ready, fetched_valid, fetched_ready;
  logic [AxiDataBits-1:0] status_row, beat;
  logic status_row_taken, beat_valid, beat_taken, fence_acked;

  rec11_dma_status #(
    .Channels(Channels),
    .Lanes   (Lanes)
  ) u_status (
    .clk_i,
    .rst_ni        (engine_rst_n),
    .run_i,
    .finish_i,
    .clear_i,
    .done_o,
    .irq_o,
    .now_i,
    .sync_stamp_i,
    .status_base_i,
    .status_period_ns_i,
    .irq_period_ns_i,
    .record_i,
    .ring_i,
    .mark_o        (mark),
    .behind_i      (behind),
    .marked_i      (marked),
    .drop_pending_i(drop_pending),
    .offered_i     (offered),
    .dropped_i     (dropped),
    .sync_losses_i (sync_losses),
    .burst_valid_o (status_valid),
    .burst_ready_i (status_ready),
    .burst_o       (status_burst),
    .row_o         (status_row),
    .row_taken_i   (status_row_taken),
    .fence_acked_i (fence_acked)
  );

  rec11_dma_planner #(
    .Channels(Channels),
    .Lanes   (Lanes)
  ) u_planner (
    .clk_i,
    .rst_ni        (engine_rst_n),
    .ring_i,
    .waiting_i     (waiting),
    .committed_i   (committed),
    .issued_i      (issued),
    .grant_o       (grant),
    .grant_words_o (grant_words),
    .status_valid_i(status_valid),
    .status_ready_o(status_ready),
    .status_i      (status_burst),
    .burst_valid_o (planned_valid),
    .burst_ready_i (planned_ready),
    .burst_o       (planned)
  );

  rec11_dma_fetcher #(
    .Channels(Channels),
    .Lanes   (Lanes)
  ) u_fetcher (
    .clk_i,
    .rst_ni            (engine_rst_n),
    .burst_valid_i     (planned_valid),
    .burst_ready_o     (planned_ready),
    .burst_i           (planned),
    .read_o            (read),
    .read_words_o      (read_words),
    .row_i             (row),
    .status_row_i      (status_row),
    .status_row_taken_o(status_row_taken),
    .burst_valid_o     (fetched_valid),
    .burst_ready_i     (fetched_ready),
    .burst_o           (fetched),
    .beat_valid_o      (beat_valid),
    .beat_taken_i      (beat_taken),
    .beat_o            (beat)
  );

  rec11_dma_sender #(
    .Lanes(Lanes)
  ) u_sender (
    .clk_i,
    .rst_ni       (engine_rst_n),
    .hold_i       (clear_i),
    .quiet_o      (quiet),
    .fence_acked_o(fence_acked),
    .burst_valid_i(fetched_valid),
    .burst_ready_o(fetched_ready),
    .burst_i      (fetched),
    .beat_valid_i (beat_valid),
    .beat_taken_o (beat_taken),
    .beat_i       (beat),
    .m_axi_awvalid_o,
    .m_axi_awready_i,
    .m_axi_awaddr_o,
    .m_axi_awlen_o,
    .m_axi_awsize_o,
    .m_axi_awburst_o,
    .m_axi_wvalid_o,
    .m_axi_wready_i,
    .m_axi_wdata_o,
    .m_axi_wstrb_o,
    .m_axi_wlast_o,
    .m_axi_bvalid_i,
    .m_axi_bready_o,
    .m_axi_bresp_i
  );
endmodule
