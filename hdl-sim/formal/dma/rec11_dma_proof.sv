// The DMA engine and all that the proofs assume. The inputs may take any value in any cycle.
module rec11_dma_proof
  import rec11_dma_pkg::*;
#(
  parameter int unsigned AxiDataBits = 64,
  parameter int unsigned FifoBytes = 256,
  parameter int unsigned Channels = 2,
  // The rules watch this one. The others compete for the bus, and their registers are free.
  parameter int unsigned Channel = 0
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
  ring_config_t ring_i[Channels], ring;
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

`ifndef MIDWAY
  always_comb if (!started) assume (!rst_ni);
`else
  // An example is found sooner with few choices. No proof assumes this.
  always_comb begin
    assume (!resetting && ring.size_log2 == 12 && ring.base == '0);
    assume (ring.consumed == 32'hffff_f800);
  end
`endif

  // The status block stays where it is from the start of a recording until a reset or a clear.
  logic status_fixed_q;
  logic [63:0] status_base_q;
  assign status_base_i = status_fixed_q ? status_base_q : wanted_status_base_i;

  always_ff @(posedge clk_i) begin
    status_fixed_q <= !resetting && (status_fixed_q || run_i || finish_i);
    status_base_q <= status_base_i;
  end

  // So does the ring, from the channel's first record on.
  logic ring_fixed_q;
  ring_config_t ring_q;

  always_comb begin
    ring = wanted_ring_i[Channel];
    if (ring_fixed_q) {ring.base, ring.size_log2} = {ring_q.base, ring_q.size_log2};
    ring_i = wanted_ring_i;
    ring_i[Channel] = ring;
  end

  always_ff @(posedge clk_i) begin
    ring_fixed_q <= !resetting && (ring_fixed_q || (ring.enable && record_i[Channel].commit));
    ring_q <= ring;
  end

  localparam int unsigned Lanes = AxiDataBits / 64;
  position_t size, written;
  logic [Lanes-1:0] strobed;
  logic [60:0] offset[Lanes];

  rec11_dma_bus_rules #(.Channels(Channels), .Lanes(Lanes)) bus (.*);
  rec11_dma_queue_rules queue_rules (.*);
  rec11_dma_fifo_rules #(.Channel(Channel), .Words(FifoBytes / 8)) fifo_rules (.*);
  rec11_dma_ring_rules #(.Channel(Channel), .Lanes(Lanes)) ring_rules (.*);
  rec11_dma_unread_rules #(.Channel(Channel), .Lanes(Lanes)) unread_rules (.*);
endmodule
