// The registers at the start of BAR0.
module rec11_card_registers
  import rec11_card_pkg::*;
  import rec11_pkg::*;
#(
  parameter int unsigned Channels = 1,
  parameter int unsigned Firmware = 1
) (
  input  logic        clk_i,
  input  logic        rst_ni,
  input  logic        clear_i,

  input  access_t     access_i,
  // A cycle after a read; zero if that was not of one of these.
  output logic [31:0] read_data_o,

  output logic [4:0]  command_o,  // For one cycle.
  input  logic [1:0]  phase_i,
  input  logic [63:0] now_i,
  output logic [63:0] preset_o,
  output logic [63:0] stop_at_o,
  output logic [63:0] status_base_o,
  output logic [31:0] status_period_ns_o,
  output logic [31:0] irq_period_ns_o,
  input  logic [4:0]  controls_i,
  output logic [4:0]  indicators_o
);
  localparam logic [31:0] Version =
      INTERFACE_MAJOR << CARD_VERSION_MAJOR_LSB | INTERFACE_MINOR << CARD_VERSION_MINOR_LSB;

  logic [31:0] latched_high_q;

  always_ff @(posedge clk_i) begin
    if (access_i.read) begin
      unique case (32'(access_i.address))
        CARD_MAGIC: read_data_o <= MAGIC_VALUE;
        CARD_VERSION: read_data_o <= Version;
        CARD_FIRMWARE: read_data_o <= Firmware;
        CARD_CHANNELS: read_data_o <= Channels;
        CARD_PHASE: read_data_o <= 32'(phase_i);
        CARD_ERTC_LO: {latched_high_q, read_data_o} <= now_i;
        CARD_ERTC_HI: read_data_o <= latched_high_q;
        CARD_PRESET_LO: read_data_o <= preset_o[31:0];
        CARD_PRESET_HI: read_data_o <= preset_o[63:32];
        CARD_STOP_AT_LO: read_data_o <= stop_at_o[31:0];
        CARD_STOP_AT_HI: read_data_o <= stop_at_o[63:32];
        CARD_STATUS_LO: read_data_o <= status_base_o[31:0];
        CARD_STATUS_HI: read_data_o <= status_base_o[63:32];
        CARD_STATUS_PERIOD_NS: read_data_o <= status_period_ns_o;
        CARD_IRQ_PERIOD_NS: read_data_o <= irq_period_ns_o;
        CARD_CONTROLS: read_data_o <= 32'(controls_i);
        CARD_INDICATORS: read_data_o <= 32'(indicators_o);
        default: read_data_o <= '0;
      endcase
    end

    command_o <= '0;
    if (access_i.write) begin
      unique case (32'(access_i.address))
        CARD_COMMAND: command_o <= access_i.data[4:0];
        CARD_PRESET_LO: preset_o[31:0] <= access_i.data;
        CARD_PRESET_HI: preset_o[63:32] <= access_i.data;
        CARD_STOP_AT_LO: stop_at_o[31:0] <= access_i.data;
        CARD_STOP_AT_HI: stop_at_o[63:32] <= access_i.data;
        CARD_STATUS_LO: status_base_o[31:0] <= access_i.data;
        CARD_STATUS_HI: status_base_o[63:32] <= access_i.data;
        CARD_STATUS_PERIOD_NS: status_period_ns_o <= access_i.data;
        CARD_IRQ_PERIOD_NS: irq_period_ns_o <= access_i.data;
        CARD_INDICATORS: indicators_o <= access_i.data[4:0];
        default: ;
      endcase
    end

    if (clear_i) {preset_o, stop_at_o, status_base_o, status_period_ns_o, irq_period_ns_o} <= '0;
    if (!rst_ni) indicators_o <= 5'd1 << CARD_INDICATORS_FAULT_LSB;
  end
endmodule
