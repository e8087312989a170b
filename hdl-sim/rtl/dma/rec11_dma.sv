// The card's back end: takes records from the front ends, and writes them and the status block
// into host memory. See docs/fpga-dma.md.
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
endmodule
