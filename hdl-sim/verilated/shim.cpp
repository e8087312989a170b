// A C interface to the Verilated cards. src/design.rs declares the same structures.
#include <cstdint>
#include <cstring>

#include "Card10/Card10.h"
#include "Card100/Card100.h"
#include "Card25/Card25.h"

struct Inputs {
  uint32_t address, write_data;
  uint8_t reset, reference, sync, irig_b, grounded_controls;
  uint8_t pcm_clock, pcm_data, mil1553_positive, mil1553_negative, arinc429_one, arinc429_zero;
  uint8_t video_clock, video_valid, video_start, video_data;
  uint8_t write, read, awready, wready, bvalid;
};

struct Outputs {
  uint64_t awaddr, wdata[4];
  uint32_t wstrb, read_data;
  uint8_t sync, lit_indicators, irq;
  uint8_t accepted, answered, awvalid, awsize, wvalid, wlast, bready;
};

struct Design {
  virtual ~Design() = default;
  virtual void settle(const Inputs& in) = 0;
  virtual void cycle(const Inputs& in, Outputs& out) = 0;
};

template <class Card>
struct Built final : Design {
  VerilatedContext context;
  Card card{single_threaded(context)};

  static VerilatedContext* single_threaded(VerilatedContext& context) {
    context.threads(1);
    return &context;
  }

  Built() {
    card.s_axil_wstrb_i = 0xf;
    card.s_axil_bready_i = card.s_axil_rready_i = 1;
    card.m_axi_bresp_i = 0;
  }

  void settle(const Inputs& in) override {
    card.clk_i = 0;
    card.rst_ni = !in.reset;
    card.reference_i = in.reference;
    card.sync_i = in.sync;
    card.irig_b_i = in.irig_b;
    card.control_ni = ~in.grounded_controls & 0x1f;
    card.pcm_clk_i = in.pcm_clock;
    card.pcm_data_i = in.pcm_data;
    card.mil1553_positive_i = in.mil1553_positive;
    card.mil1553_negative_i = in.mil1553_negative;
    card.arinc429_one_i = in.arinc429_one;
    card.arinc429_zero_i = in.arinc429_zero;
    card.video_clk_i = in.video_clock;
    card.video_valid_i = in.video_valid;
    card.video_start_i = in.video_start;
    card.video_data_i = in.video_data;
    card.s_axil_awvalid_i = card.s_axil_wvalid_i = in.write;
    card.s_axil_arvalid_i = in.read;
    card.s_axil_awaddr_i = card.s_axil_araddr_i = in.address & 0xfffff;
    card.s_axil_wdata_i = in.write_data;
    card.m_axi_awready_i = in.awready;
    card.m_axi_wready_i = in.wready;
    card.m_axi_bvalid_i = in.bvalid;
    card.eval();
  }

  void cycle(const Inputs& in, Outputs& out) override {
    settle(in);
    card.clk_i = 1;
    card.eval();
    out.sync = card.sync_o;
    out.lit_indicators = ~card.indicator_no & 0x1f;
    out.irq = card.irq_o;
    out.accepted = (card.s_axil_awready_o && card.s_axil_wready_o) || card.s_axil_arready_o;
    out.answered = card.s_axil_bvalid_o || card.s_axil_rvalid_o;
    out.read_data = card.s_axil_rdata_o;
    out.awvalid = card.m_axi_awvalid_o;
    out.awaddr = card.m_axi_awaddr_o;
    out.awsize = card.m_axi_awsize_o;
    out.wvalid = card.m_axi_wvalid_o;
    out.wstrb = card.m_axi_wstrb_o;
    out.wlast = card.m_axi_wlast_o;
    out.bready = card.m_axi_bready_o;
    std::memcpy(out.wdata, &card.m_axi_wdata_o, sizeof card.m_axi_wdata_o);
  }
};

extern "C" {
Design* rec11_design_new(uint32_t period_ns) {
  if (period_ns == 10) return new Built<Card10>;
  if (period_ns == 25) return new Built<Card25>;
  return new Built<Card100>;
}
void rec11_design_delete(Design* design) { delete design; }
void rec11_design_settle(Design* design, const Inputs* in) { design->settle(*in); }
void rec11_design_cycle(Design* design, const Inputs* in, Outputs* out) { design->cycle(*in, *out); }
}
