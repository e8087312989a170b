// The DMA engine with its structs taken apart, so that C++ can drive each field by name.
module rec11_dma_bench
  import rec11_dma_pkg::*;
#(
  parameter int unsigned AxiDataBits = 64,
  localparam int unsigned Channels = 8
) (
  input  logic        clk_i,
  input  logic        rst_ni,
  output logic [31:0] fifo_bytes_o[Channels],

  input  logic        word_valid_i[Channels],
  input  logic [63:0] word_i      [Channels],
  input  logic        commit_i    [Channels],
  input  logic        abort_i     [Channels],
  input  logic [15:0] length_i    [Channels],
  input  logic [15:0] flags_i     [Channels],
  input  logic [31:0] info_i      [Channels],
  input  logic [63:0] stamp_i     [Channels],
  input  logic [15:0] items_i     [Channels],
  input  logic        open_i      [Channels],
  input  logic [63:0] open_stamp_i[Channels],
  input  logic        locked_i    [Channels],
  input  logic        sync_loss_i [Channels],

  input  logic        enable_i    [Channels],
  input  logic [63:0] base_i      [Channels],
  input  logic [4:0]  size_log2_i [Channels],
  input  logic [31:0] consumed_i  [Channels],

  input  logic        run_i,
  input  logic        finish_i,
  output logic        done_o,
  input  logic        clear_i,
  output logic        idle_o,
  input  logic [63:0] now_i,
  input  logic [63:0] sync_stamp_i,
  input  logic [63:0] status_base_i,
  input  logic [31:0] status_period_ns_i,
  input  logic [31:0] irq_period_ns_i,
  output logic        irq_o,

  output logic        m_axi_awvalid_o,
  input  logic        m_axi_awready_i,
  output logic [63:0] m_axi_awaddr_o,
  output logic [7:0]  m_axi_awlen_o,
  output logic [2:0]  m_axi_awsize_o,
  output logic [1:0]  m_axi_awburst_o,
  output logic        m_axi_wvalid_o,
  input  logic        m_axi_wready_i,
  output logic [63:0] lane_data_o  [AxiDataBits/64],
  output logic [7:0]  lane_strobe_o[AxiDataBits/64],
  output logic        m_axi_wlast_o,
  input  logic        m_axi_bvalid_i,
  output logic        m_axi_bready_o,
  input  logic [1:0]  m_axi_bresp_i
);
  // The smallest and the largest size are among them.
  localparam logic [Channels-1:0][31:0] FifoBytes = {32'd131072, 32'd256, {6{32'd16384}}};

  record_port_t record_i[Channels];
  ring_config_t ring_i[Channels];
  logic [AxiDataBits-1:0] m_axi_wdata_o;
  logic [AxiDataBits/8-1:0] m_axi_wstrb_o;

  for (genvar c = 0; c < Channels; c++) begin : gen_channel
    assign fifo_bytes_o[c] = FifoBytes[c];
    assign record_i[c] = '{
      word_valid: word_valid_i[c], word: word_i[c], commit: commit_i[c], abort: abort_i[c],
      length: length_i[c], flags: flags_i[c], info: info_i[c], stamp: stamp_i[c],
      items: items_i[c], open: open_i[c], open_stamp: open_stamp_i[c], locked: locked_i[c],
      sync_loss: sync_loss_i[c]
    };
    assign ring_i[c] = '{
      enable: enable_i[c], base: base_i[c], size_log2: size_log2_i[c], consumed: consumed_i[c]
    };
  end

  for (genvar lane = 0; lane < AxiDataBits / 64; lane++) begin : gen_lane
    assign lane_data_o[lane] = m_axi_wdata_o[64*lane+:64];
    assign lane_strobe_o[lane] = m_axi_wstrb_o[8*lane+:8];
  end

  rec11_dma #(
    .Channels   (Channels),
    .AxiDataBits(AxiDataBits),
    .FifoBytes  (FifoBytes)
  ) u_dma (.*);
endmodule
