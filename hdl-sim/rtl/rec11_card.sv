// The acquisition card of docs/card.md, from the line receivers' outputs to AXI. See docs/fpga.md.
//
// Channels are numbered in this order: PCM, 1553, ARINC-429, video, and last the IRIG-B input.
// Every line input is asynchronous. The AXI ports belong to clk_i.
module rec11_card
  import rec11_card_pkg::*;
  import rec11_dma_pkg::*;
  import rec11_pkg::*;
#(
  // At least one of each.
  parameter int unsigned PcmChannels = 1,
  parameter int unsigned Mil1553Channels = 1,
  parameter int unsigned Arinc429Channels = 1,
  parameter int unsigned VideoChannels = 1,
  // Of each ARINC-429 channel: fewer than there are cycles in a microsecond.
  parameter int unsigned Arinc429Buses = 8,
  // 64, 128 or 256.
  parameter int unsigned AxiDataBits = 64,
  // Of clk_i: 4 to 100. The 10 MHz reference needs 25 or less.
  parameter int unsigned ClockPeriodNs = 10,
  // Powers of two. A record can fill half of its channel's FIFO.
  parameter int unsigned StreamFifoBytes = 8192,  // PCM and video.
  parameter int unsigned BusFifoBytes = 2048,     // 1553 and ARINC-429.
  parameter int unsigned Firmware = 1
) (
  input  logic                     clk_i,
  // Synchronous, and at least four cycles long.
  input  logic                     rst_ni,

  input  logic [PcmChannels-1:0]   pcm_clk_i,
  input  logic [PcmChannels-1:0]   pcm_data_i,

  input  logic [Mil1553Channels-1:0][1:0] mil1553_positive_i,
  input  logic [Mil1553Channels-1:0][1:0] mil1553_negative_i,

  input  logic [Arinc429Channels-1:0][Arinc429Buses-1:0] arinc429_one_i,
  input  logic [Arinc429Channels-1:0][Arinc429Buses-1:0] arinc429_zero_i,

  input  logic [VideoChannels-1:0]      video_clk_i,
  input  logic [VideoChannels-1:0]      video_valid_i,
  input  logic [VideoChannels-1:0]      video_start_i,
  input  logic [VideoChannels-1:0][7:0] video_data_i,

  input  logic                     irig_b_i,
  input  logic                     reference_i,
  input  logic                     sync_i,
  output logic                     sync_o,
  // In the order of CONTROLS and INDICATORS.
  input  logic [4:0]               control_ni,
  output logic [4:0]               indicator_no,

  // BAR0.
  input  logic                     s_axil_awvalid_i,
  output logic                     s_axil_awready_o,
  input  logic [19:0]              s_axil_awaddr_i,
  input  logic                     s_axil_wvalid_i,
  output logic                     s_axil_wready_o,
  input  logic [31:0]              s_axil_wdata_i,
  input  logic [3:0]               s_axil_wstrb_i,
  output logic                     s_axil_bvalid_o,
  input  logic                     s_axil_bready_i,
  output logic [1:0]               s_axil_bresp_o,
  input  logic                     s_axil_arvalid_i,
  output logic                     s_axil_arready_o,
  input  logic [19:0]              s_axil_araddr_i,
  output logic                     s_axil_rvalid_o,
  input  logic                     s_axil_rready_i,
  output logic [31:0]              s_axil_rdata_o,
  output logic [1:0]               s_axil_rresp_o,

  // Host memory.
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
  input  logic [1:0]               m_axi_bresp_i,
  // One cycle for each interrupt.
  output logic                     irq_o
);
  localparam int unsigned FirstMil1553 = PcmChannels;
  localparam int unsigned FirstArinc429 = FirstMil1553 + Mil1553Channels;
  localparam int unsigned FirstVideo = FirstArinc429 + Arinc429Channels;
  localparam int unsigned TimeChannel = FirstVideo + VideoChannels;
  localparam int unsigned Channels = TimeChannel + 1;
  localparam int unsigned TimeFifoBytes = 256;

  if (PcmChannels < 1 || Mil1553Channels < 1 || Arinc429Channels < 1 || VideoChannels < 1)
  begin : gen_bad_channels
    $error("There must be at least one channel of each kind");
  end
  if (ClockPeriodNs < 4 || ClockPeriodNs > 100) begin : gen_bad_clock
    $error("ClockPeriodNs must be from 4 to 100");
  end
  if (Arinc429Buses < 1 || (Arinc429Buses + 1) * ClockPeriodNs > 1000) begin : gen_bad_buses
    $error("Arinc429Buses must be at least 1, and fewer than the cycles in a microsecond");
  end

  function automatic int unsigned kind_of(int unsigned channel);
    if (channel < FirstMil1553) return KIND_PCM;
    if (channel < FirstArinc429) return KIND_MIL1553;
    if (channel < FirstVideo) return KIND_ARINC429;
    return channel < TimeChannel ? KIND_VIDEO : KIND_IRIG_B;
  endfunction

  function automatic logic [Channels-1:0][31:0] fifo_sizes();
    for (int unsigned c = 0; c < Channels; c++) begin
      if (kind_of(c) == KIND_PCM || kind_of(c) == KIND_VIDEO) fifo_sizes[c] = StreamFifoBytes;
      else fifo_sizes[c] = c == TimeChannel ? TimeFifoBytes : BusFifoBytes;
    end
  endfunction

  localparam logic [Channels-1:0][31:0] FifoBytes = fifo_sizes();

  access_t access;
  clock_t clock;
  run_t run;
  record_port_t records[Channels];
  ring_config_t rings[Channels];
  logic [Channels-1:0] open;
  logic [63:0] now, preset, stop_at, status_base, sync_stamp;
  logic [31:0] status_period_ns, irq_period_ns, card_data, channel_data[Channels], read_data_q;
  logic [4:0] command, controls, indicators;
  logic [1:0] phase;
  logic clear, tick, loaded, start, drive_sync, acquire_late, read_q;
  logic dma_run, dma_finish, dma_done, dma_clear, dma_idle;

  function automatic logic [31:0] gather_read_data();
    gather_read_data = card_data;
    for (int unsigned c = 0; c < Channels; c++) gather_read_data |= channel_data[c];
  endfunction

  always_ff @(posedge clk_i) begin
    if (read_q) read_data_q <= gather_read_data();
    read_q <= access.read;
  end

  assign indicator_no = ~indicators;

  rec11_axi_lite u_axi_lite (
    .clk_i,
    .rst_ni,
    .awvalid_i  (s_axil_awvalid_i),
    .awready_o  (s_axil_awready_o),
    .awaddr_i   (s_axil_awaddr_i),
    .wvalid_i   (s_axil_wvalid_i),
    .wready_o   (s_axil_wready_o),
    .wdata_i    (s_axil_wdata_i),
    .wstrb_i    (s_axil_wstrb_i),
    .bvalid_o   (s_axil_bvalid_o),
    .bready_i   (s_axil_bready_i),
    .bresp_o    (s_axil_bresp_o),
    .arvalid_i  (s_axil_arvalid_i),
    .arready_o  (s_axil_arready_o),
    .araddr_i   (s_axil_araddr_i),
    .rvalid_o   (s_axil_rvalid_o),
    .rready_i   (s_axil_rready_i),
    .rdata_o    (s_axil_rdata_o),
    .rresp_o    (s_axil_rresp_o),
    .access_o   (access),
    .read_data_i(read_data_q)
  );

  rec11_card_registers #(
    .Channels(Channels),
    .Firmware(Firmware)
  ) u_registers (
    .clk_i,
    .rst_ni,
    .clear_i           (clear),
    .access_i          (access),
    .read_data_o       (card_data),
    .command_o         (command),
    .phase_i           (phase),
    .now_i             (now),
    .preset_o          (preset),
    .stop_at_o         (stop_at),
    .status_base_o     (status_base),
    .status_period_ns_o(status_period_ns),
    .irq_period_ns_o   (irq_period_ns),
    .controls_i        (controls),
    .indicators_o      (indicators)
  );

  rec11_discretes u_discretes (
    .clk_i,
    .rst_ni,
    .us_tick_i (clock.us_tick),
    .control_ni,
    .grounded_o(controls)
  );

  rec11_timebase #(.ClockPeriodNs(ClockPeriodNs)) u_timebase (
    .clk_i,
    .rst_ni,
    .reference_i,
    .sync_i,
    .sync_o,
    .drive_sync_i(drive_sync),
    .armed_i     (run.prepare),
    .start_i     (start),
    .preset_i    (preset),
    .forget_i    (phase == 2'(PHASE_IDLE)),
    .loaded_o    (loaded),
    .tick_o      (tick),
    .now_o       (now),
    .sync_stamp_o(sync_stamp),
    .clock_o     (clock)
  );

  rec11_sequencer u_sequencer (
    .clk_i,
    .rst_ni,
    .command_i     (command),
    .stop_at_i     (stop_at),
    .phase_o       (phase),
    .clear_o       (clear),
    .tick_i        (tick),
    .now_i         (now),
    .loaded_i      (loaded),
    .start_o       (start),
    .drive_sync_o  (drive_sync),
    .run_o         (run),
    .acquire_late_o(acquire_late),
    .any_open_i    (open != '0),
    .dma_run_o     (dma_run),
    .dma_finish_o  (dma_finish),
    .dma_done_i    (dma_done),
    .dma_clear_o   (dma_clear),
    .dma_idle_i    (dma_idle)
  );

  for (genvar c = 0; c < Channels; c++) begin : gen_channel
    // Most kinds have no settings beyond their ring's.
    /* verilator lint_off UNUSEDSIGNAL */
    channel_words_t words;
    /* verilator lint_on UNUSEDSIGNAL */

    assign open[c] = records[c].open;

    rec11_channel_registers #(
      .Index        (c),
      .Kind         (kind_of(c)),
      .Buses        (kind_of(c) == KIND_ARINC429 ? Arinc429Buses : 1),
      .CapacityBytes(capacity_bytes(FifoBytes[c]))
    ) u_registers (
      .clk_i,
      .clear_i    (clear),
      .access_i   (access),
      .read_data_o(channel_data[c]),
      .words_o    (words),
      .ring_o     (rings[c])
    );

    if (kind_of(c) == KIND_PCM) begin : gen_pcm
      rec11_pcm u_pcm (
        .clk_i,
        .rst_ni     (rings[c].enable),
        .clock_i    (clock),
        .run_i      (run),
        .registers_i(words),
        .line_clk_i (pcm_clk_i[c]),
        .line_data_i(pcm_data_i[c]),
        .record_o   (records[c])
      );
    end else if (kind_of(c) == KIND_MIL1553) begin : gen_mil1553
      rec11_mil1553 #(.ClockPeriodNs(ClockPeriodNs)) u_mil1553 (
        .clk_i,
        .rst_ni        (rings[c].enable),
        .clock_i       (clock),
        .acquire_late_i(acquire_late),
        .flush_i       (run.flush),
        .positive_i    (mil1553_positive_i[c-FirstMil1553]),
        .negative_i    (mil1553_negative_i[c-FirstMil1553]),
        .record_o      (records[c])
      );
    end else if (kind_of(c) == KIND_ARINC429) begin : gen_arinc429
      rec11_arinc429 #(.Buses(Arinc429Buses)) u_arinc429 (
        .clk_i,
        .rst_ni   (rings[c].enable),
        .clock_i  (clock),
        .acquire_i(run.acquire),
        .flush_i  (run.flush),
        .one_i    (arinc429_one_i[c-FirstArinc429]),
        .zero_i   (arinc429_zero_i[c-FirstArinc429]),
        .record_o (records[c])
      );
    end else if (kind_of(c) == KIND_VIDEO) begin : gen_video
      rec11_video u_video (
        .clk_i,
        .rst_ni        (rings[c].enable),
        .clock_i       (clock),
        .acquire_i     (run.acquire),
        .flush_i       (run.flush),
        .record_items_i(16'(words[CHANNEL_RECORD_ITEMS/4])),
        .hold_ns_i     (31'(words[CHANNEL_HOLD_NS/4])),
        .line_clk_i    (video_clk_i[c-FirstVideo]),
        .line_valid_i  (video_valid_i[c-FirstVideo]),
        .line_start_i  (video_start_i[c-FirstVideo]),
        .line_data_i   (video_data_i[c-FirstVideo]),
        .record_o      (records[c])
      );
    end else begin : gen_irig_b
      rec11_irig_b u_irig_b (
        .clk_i,
        .rst_ni   (rings[c].enable),
        .clock_i  (clock),
        .acquire_i(run.acquire),
        .flush_i  (run.flush),
        .line_i   (irig_b_i),
        .record_o (records[c])
      );
    end
  end

  rec11_dma #(
    .Channels   (Channels),
    .AxiDataBits(AxiDataBits),
    .FifoBytes  (FifoBytes)
  ) u_dma (
    .record_i          (records),
    .ring_i            (rings),
    .run_i             (dma_run),
    .finish_i          (dma_finish),
    .done_o            (dma_done),
    .clear_i           (dma_clear),
    .idle_o            (dma_idle),
    .now_i             (now),
    .sync_stamp_i      (sync_stamp),
    .status_base_i     (status_base),
    .status_period_ns_i(status_period_ns),
    .irq_period_ns_i   (irq_period_ns),
    .*
  );
endmodule
