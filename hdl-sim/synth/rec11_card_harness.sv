// The card as it would sit behind a PCIe bridge, for place and route. The lines go to pins. A
// flip-flop drives each AXI input and takes each output, so that those paths are timed too.
module rec11_card_harness (
  input  logic       clk_i,
  input  logic       reset_i,

  input  logic       pcm_clk_i,
  input  logic       pcm_data_i,
  input  logic [1:0] mil1553_positive_i,
  input  logic [1:0] mil1553_negative_i,
  input  logic [7:0] arinc429_one_i,
  input  logic [7:0] arinc429_zero_i,
  input  logic       video_clk_i,
  input  logic       video_valid_i,
  input  logic       video_start_i,
  input  logic [7:0] video_data_i,
  input  logic       irig_b_i,
  input  logic       reference_i,
  input  logic       sync_i,
  output logic       sync_o,
  input  logic [4:0] control_ni,
  output logic [4:0] indicator_no,

  // Every AXI signal depends on the one and reaches the other, so none can be optimized away.
  input  logic       bridge_i,
  output logic       bridge_o
);
  logic rst_ni, irq_o;
  logic s_axil_awvalid_i, s_axil_wvalid_i, s_axil_bready_i, s_axil_arvalid_i, s_axil_rready_i;
  logic s_axil_awready_o, s_axil_wready_o, s_axil_bvalid_o, s_axil_arready_o, s_axil_rvalid_o;
  logic [19:0] s_axil_awaddr_i, s_axil_araddr_i;
  logic [31:0] s_axil_wdata_i, s_axil_rdata_o;
  logic [3:0] s_axil_wstrb_i;
  logic [1:0] s_axil_bresp_o, s_axil_rresp_o, m_axi_awburst_o, m_axi_bresp_i;
  logic m_axi_awready_i, m_axi_wready_i, m_axi_bvalid_i;
  logic m_axi_awvalid_o, m_axi_wvalid_o, m_axi_wlast_o, m_axi_bready_o;
  logic [63:0] m_axi_awaddr_o, m_axi_wdata_o;
  logic [7:0] m_axi_awlen_o, m_axi_wstrb_o;
  logic [2:0] m_axi_awsize_o;

  rec11_card u_card (.*);

  logic [85:0] inputs_q;
  logic [194:0] outputs, outputs_q;

  assign {
    s_axil_awvalid_i, s_axil_wvalid_i, s_axil_bready_i, s_axil_arvalid_i, s_axil_rready_i,
    s_axil_awaddr_i, s_axil_araddr_i, s_axil_wdata_i, s_axil_wstrb_i,
    m_axi_awready_i, m_axi_wready_i, m_axi_bvalid_i, m_axi_bresp_i
  } = inputs_q;
  assign outputs = {
    s_axil_awready_o, s_axil_wready_o, s_axil_bvalid_o, s_axil_arready_o, s_axil_rvalid_o,
    s_axil_rdata_o, s_axil_bresp_o, s_axil_rresp_o, irq_o,
    m_axi_awvalid_o, m_axi_wvalid_o, m_axi_wlast_o, m_axi_bready_o,
    m_axi_awaddr_o, m_axi_awlen_o, m_axi_awsize_o, m_axi_awburst_o, m_axi_wdata_o, m_axi_wstrb_o
  };
  assign bridge_o = outputs_q[0];

  always_ff @(posedge clk_i) begin
    rst_ni <= !reset_i;
    inputs_q <= {inputs_q[$high(inputs_q)-1:0], bridge_i};
    outputs_q <= outputs_q >> 1 ^ outputs;
  end
endmodule
