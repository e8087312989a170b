// One channel's registers. Only the bits that its kind uses exist.
module rec11_channel_registers
  import rec11_card_pkg::*;
  import rec11_dma_pkg::*;
  import rec11_pkg::*;
#(
  parameter int unsigned Index = 0,
  parameter int unsigned Kind = KIND_PCM,
  parameter int unsigned Buses = 1,
  parameter int unsigned CapacityBytes = 2048
) (
  input  logic           clk_i,
  input  logic           clear_i,

  input  access_t        access_i,
  // A cycle after a read; zero if that was not of this channel.
  output logic [31:0]    read_data_o,

  output channel_words_t words_o,
  output ring_config_t   ring_o
);
  localparam int unsigned Base = CHANNEL_BASE + Index * CHANNEL_STRIDE;
  localparam logic [31:0] Info = Kind << CHANNEL_INFO_KIND_LSB | Buses << CHANNEL_INFO_BUSES_LSB;

  function automatic logic [31:0] writable(int unsigned offset);
    logic is_pcm = Kind == KIND_PCM;
    logic batches = Kind == KIND_PCM || Kind == KIND_VIDEO;
    unique case (offset)
      CHANNEL_CONTROL: return is_pcm ? 32'h7f : 32'h1;
      CHANNEL_RING_LOG2: return 32'h1f;
      CHANNEL_RING_LO: return 32'hffff_f000;
      CHANNEL_RING_HI, CHANNEL_CONSUMED: return '1;
      CHANNEL_RECORD_ITEMS: return batches ? 32'hffff : '0;
      CHANNEL_HOLD_NS: return batches ? 32'h7fff_ffff : '0;
      CHANNEL_FRAME_BITS: return is_pcm ? 32'hf_ffff : '0;
      CHANNEL_SYNC_PATTERN, CHANNEL_SYNC_RULES, CHANNEL_SUBFRAME, CHANNEL_SUBFRAME_RANGE:
        return is_pcm ? '1 : '0;
      default: return '0;
    endcase
  endfunction

  assign ring_o = '{
    enable: words_o[CHANNEL_CONTROL/4][CHANNEL_CONTROL_ENABLE_LSB],
    base: {words_o[CHANNEL_RING_HI/4], words_o[CHANNEL_RING_LO/4]},
    size_log2: words_o[CHANNEL_RING_LOG2/4][4:0],
    consumed: words_o[CHANNEL_CONSUMED/4]
  };

  always_ff @(posedge clk_i) begin
    if (access_i.read) begin
      read_data_o <= '0;
      if (32'(access_i.address) / CHANNEL_STRIDE == Base / CHANNEL_STRIDE) begin
        read_data_o <= words_o[32'(access_i.address)/4%ChannelWords];
      end
    end
    if (access_i.write) begin
      for (int unsigned offset = 0; offset < CHANNEL_STRIDE; offset += 4) begin
        if (writable(offset) != '0 && 32'(access_i.address) == Base + offset) begin
          words_o[offset/4] <= access_i.data & writable(offset);
        end
      end
    end
    if (clear_i) begin
      words_o <= '0;
      words_o[CHANNEL_INFO/4] <= Info;
      words_o[CHANNEL_CAPACITY/4] <= CapacityBytes;
    end
  end
endmodule
