// An AXI4-Lite slave that makes one register access at a time. Registers are written whole: a
// write with any strobe low changes nothing, and is answered with SLVERR.
module rec11_axi_lite
  import rec11_pkg::*;
(
  input  logic        clk_i,
  input  logic        rst_ni,

  input  logic        awvalid_i,
  output logic        awready_o,
  input  logic [19:0] awaddr_i,
  input  logic        wvalid_i,
  output logic        wready_o,
  input  logic [31:0] wdata_i,
  input  logic [3:0]  wstrb_i,
  output logic        bvalid_o,
  input  logic        bready_i,
  output logic [1:0]  bresp_o,
  input  logic        arvalid_i,
  output logic        arready_o,
  input  logic [19:0] araddr_i,
  output logic        rvalid_o,
  input  logic        rready_i,
  output logic [31:0] rdata_o,
  output logic [1:0]  rresp_o,

  output access_t     access_o,
  // Two cycles after access_o.read.
  input  logic [31:0] read_data_i
);
  localparam logic [1:0] Okay = 2'b00, SlaveError = 2'b10;

  typedef enum logic [2:0] {Idle, Write, Written, Read, Select, Gather, Answer} step_e;

  step_e step_q;

  assign awready_o = step_q == Write;
  assign wready_o = step_q == Write;
  assign bvalid_o = step_q == Written;
  assign arready_o = step_q == Read;
  assign rvalid_o = step_q == Answer;
  assign rresp_o = Okay;

  always_ff @(posedge clk_i) begin
    unique case (step_q)
      Idle: begin
        if (awvalid_i && wvalid_i) begin
          step_q <= Write;
          access_o <= '{write: wstrb_i == '1, read: 1'b0, address: awaddr_i, data: wdata_i};
          bresp_o <= wstrb_i == '1 ? Okay : SlaveError;
        end else if (arvalid_i) begin
          step_q <= Read;
          access_o.read <= 1'b1;
          access_o.address <= araddr_i;
        end
      end
      Write: begin
        step_q <= Written;
        access_o.write <= 1'b0;
      end
      Written: if (bready_i) step_q <= Idle;
      Read: begin
        step_q <= Select;
        access_o.read <= 1'b0;
      end
      Select: step_q <= Gather;
      Gather: begin
        step_q <= Answer;
        rdata_o <= read_data_i;
      end
      default: if (rready_i) step_q <= Idle;
    endcase

    if (!rst_ni) begin
      step_q <= Idle;
      access_o.write <= 1'b0;
      access_o.read <= 1'b0;
    end
  end
endmodule
