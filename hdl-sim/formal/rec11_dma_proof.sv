// The DMA engine and all that the proofs assume. The inputs may take any value in any cycle.
module rec11_dma_proof
  import rec11_dma_pkg::*;
#(
  parameter int unsigned AxiDataBits = 64,
  parameter int unsigned FifoBytes = 256,
  parameter int unsigned Channel = 0,
  localparam int unsigned Channels = 2
) (
  input logic         clk_i,
  input logic         rst_ni,
  input record_port_t record_i[Channels],
  input ring_config_t wanted_ring_i[Channels],
  input logic [63:0]  wanted_status_base_i,
  input logic         run_i,
  input logic         finish_i,
  input logic         clear_i,
  input logic [63:0]  now_i,
  input logic [63:0]  sync_stamp_i,
  input logic [31:0]  status_period_ns_i,
  input logic [31:0]  irq_period_ns_i,
  input logic         m_axi_awready_i,
  input logic         m_axi_wready_i,
  input logic         m_axi_bvalid_i,
  input logic [1:0]   m_axi_bresp_i
);
  ring_config_t ring_i[Channels];
  logic [63:0] status_base_i, m_axi_awaddr_o;
  logic [7:0] m_axi_awlen_o;
  logic [2:0] m_axi_awsize_o;
  logic [1:0] m_axi_awburst_o;
  logic [AxiDataBits-1:0] m_axi_wdata_o;
  logic [AxiDataBits/8-1:0] m_axi_wstrb_o;
  logic m_axi_awvalid_o, m_axi_wvalid_o, m_axi_wlast_o, m_axi_bready_o, done_o, idle_o, irq_o;

  rec11_dma #(
    .Channels   (Channels),
    .AxiDataBits(AxiDataBits),
    .FifoBytes  ({Channels{FifoBytes}})
  ) dut (.*);

  logic started = 1'b0;
  logic resetting;
  always_ff @(posedge clk_i) started <= 1'b1;
  assign resetting = !rst_ni || idle_o;

`ifndef HUNT
  always_comb if (!started) assume (!rst_ni);
`endif

  // Addresses and sizes change only in a reset or a clear.
  always_ff @(posedge clk_i) if (resetting) status_base_i <= wanted_status_base_i;

  // The rules watch one channel. The other competes for the bus, and its registers are free.
  position_t written;
  ring_config_t ring;
  assign ring_i[Channel] = ring;
  assign ring_i[1-Channel] = wanted_ring_i[1-Channel];

  // CONSUMED only moves forward, and never beyond what has been written.
  always_ff @(posedge clk_i) begin
    if (resetting) begin
      ring <= wanted_ring_i[Channel];
      ring.consumed <= '0;
    end else if (wanted_ring_i[Channel].consumed[31:3] - ring.consumed[31:3]
                 <= written - ring.consumed[31:3]) begin
      ring.consumed <= wanted_ring_i[Channel].consumed;
    end
  end

  rec11_dma_bus_rules #(.Channels(Channels), .Lanes(AxiDataBits / 64)) bus (.*);
  rec11_dma_ring_rules #(.Channel(Channel), .Lanes(AxiDataBits / 64)) ring_rules (.*);
  rec11_dma_fifo_rules #(.Channel(Channel), .Words(FifoBytes / 8)) fifo_rules (.*);
  rec11_dma_queue_rules queue_rules (.*);
endmodule
