// One recording, from a cleared engine to the next clear. It checks the status and the interrupts.
#pragma once

#include "ring.h"

struct Scenario {
  BusHabits bus;
  std::array<SourceHabits, kChannels> sources;
  std::array<RingHabits, kChannels> rings;
  uint32_t status_period_ns = 100'000;
  uint32_t irq_period_ns = 2'000'000;
  // The bus keeps up, so the status must be on time.
  bool punctual = false;
};

class Recording {
 public:
  Recording(Pins& pins, Random& random, const Scenario& scenario, Tally& tally)
      : pins_(pins), scenario_(scenario), bus_(pins, random, scenario.bus) {
    // Time and addresses start just below a carry into their upper halves.
    const auto near_carry = [&](uint64_t unit, uint64_t most) {
      return (random.between(1, 1 << 30) << 32) - unit * random.between(0, most);
    };
    pins.now_i = head_ns_ = near_carry(100, 3000);
    pins.status_base_i = near_carry(4096, 3);
    pins.status_period_ns_i = scenario.status_period_ns;
    pins.irq_period_ns_i = scenario.irq_period_ns;
    for (int c = 0; c < kChannels; c++) {
      sources_.emplace_back(pins, random, c, scenario.sources[c]);
      rings_.emplace_back(pins, random, c, near_carry(4096, 3), scenario.rings[c], tally);
    }
  }

  void run(uint64_t cycles) {
    pins_.run_i = 1;
    while (cycles-- > 0) step(true);
  }

  // Returns false if the engine has stalled on an error response, as it must.
  bool finish() {
    const auto closed = [](const Source& source) { return source.closed(); };
    await([&] { return std::all_of(sources_.begin(), sources_.end(), closed); }, "sources close");
    pins_.finish_i = 1;
    await([&] { return pins_.done_o || (bus_.failed() && bus_.quiet()); }, "the engine finishes");
    for (int n = 0; n < 2000; n++) {
      step(false);
      CHECK(bus_.quiet() && pins_.done_o == !bus_.failed(), "nothing follows the end");
    }
    if (bus_.failed()) return false;
    CHECK(last_head_ && !irq_owed_, "the last status and interrupt");
    for (int c = 0; c < kChannels; c++) rings_[c].check_last_entry(sources_[c]);
    return true;
  }

  // The registers may be cleared at once, while a burst is still on the bus.
  void clear() {
    pins_.clear_i = 1;
    pins_.run_i = pins_.finish_i = 0;
    for (int c = 0; c < kChannels; c++) {
      pins_.enable_i[c] = pins_.base_i[c] = pins_.size_log2_i[c] = 0;
    }
    await([&] { return pins_.idle_o; }, "the engine becomes idle");
    CHECK(bus_.quiet(), "an idle engine has no burst in flight");
    pins_.clear_i = 0;
    for (int n = 0; n < 100; n++) step(false);
    CHECK(bus_.quiet() && !pins_.done_o && !pins_.idle_o, "a cleared engine rests");
  }

  const Bus& bus() const { return bus_; }
  const Ring& ring(int channel) const { return rings_[channel]; }

 private:
  static constexpr uint64_t kPhaseRunning = 2, kPhaseDone = 3;
  static constexpr uint64_t kEntriesOffset = 64, kEntryBytes = 32;
  // From the head's acknowledgement to its interrupt.
  static constexpr uint64_t kIrqDelayNs = 4 * kCycleNs;

  static uint64_t sync_stamp_at(uint64_t now_ns) { return now_ns - now_ns % 50'000; }

  template <typename Condition>
  void await(Condition condition, const char* what) {
    for (int cycles = 0; !condition(); cycles++) {
      CHECK(cycles < 2'000'000, what);
      step(false);
    }
  }

  void step(bool may_begin) {
    pins_.sync_stamp_i = sync_stamp_at(pins_.now_i);
    for (int c = 0; c < kChannels; c++) {
      rings_[c].note(sources_[c].drive(may_begin));
      rings_[c].drive();
    }
    bus_.drive();
    pins_.clk_i = 0;
    pins_.eval();
    const Bus::Events events = bus_.sample();
    if (events.arrived) route(*events.arrived);
    if (events.acknowledged && events.acknowledged->address == pins_.status_base_i) note_head();
    check_interrupt();
    if (scenario_.punctual && pins_.run_i && !last_head_ && !bus_.failed()) {
      CHECK(pins_.now_i - head_ns_ <= scenario_.status_period_ns, "the status is on time");
    }
    pins_.clk_i = 1;
    pins_.eval();
    pins_.now_i += kCycleNs;
  }

  void route(const Burst& burst) {
    CHECK(!last_head_, "nothing follows the last status");
    for (Ring& ring : rings_) {
      if (ring.holds(burst.address)) return ring.write(burst);
    }
    const uint64_t expected = entries_ == kChannels ? 0 : kEntriesOffset + kEntryBytes * entries_;
    CHECK(burst.address == pins_.status_base_i + expected && burst.words.size() == 4,
          "a burst outside the rings is the next part of the status");
    if (entries_ == kChannels) return read_head(burst);
    rings_[entries_++].read_entry(burst, watermark_);
    last_entry_burst_ = burst.number;
  }

  void read_head(const Burst& head) {
    const uint64_t now = head.words[1], watermark = head.words[2], phase = head.words[3];
    CHECK(last_entry_burst_ < head.answered_before, "the head follows acknowledged entries");
    CHECK(now > now_ && now <= pins_.now_i && head.words[0] == sync_stamp_at(now), "the times");
    CHECK(watermark >= watermark_ && watermark <= now, "the watermark's bounds");
    bool explained = watermark == now;
    for (int c = 0; c < kChannels; c++) {
      rings_[c].check_watermark(watermark, sources_[c]);
      explained |= scenario_.rings[c].enable && sources_[c].was_open(watermark, now);
    }
    CHECK(explained, "only an open record holds the watermark back");
    last_head_ = phase == kPhaseDone;
    CHECK(last_head_ ? pins_.finish_i : phase == kPhaseRunning, "PHASE");
    entries_ = 0;
    now_ = now;
    watermark_ = watermark;
  }

  void note_head() {
    head_ns_ = pins_.now_i;
    irq_allowed_ = true;
    irq_owed_ = last_head_ || pins_.now_i >= irq_ns_ + scenario_.irq_period_ns + kIrqDelayNs;
  }

  void check_interrupt() {
    if (pins_.irq_o) {
      CHECK(irq_allowed_ && pins_.now_i - head_ns_ <= kIrqDelayNs, "an interrupt follows a head");
      CHECK(last_head_ || pins_.now_i - irq_ns_ >= scenario_.irq_period_ns, "moderation");
      irq_ns_ = pins_.now_i;
      irq_allowed_ = irq_owed_ = false;
    }
    if (!pins_.run_i) irq_owed_ = false;
    CHECK(!irq_owed_ || (pins_.now_i - head_ns_ < kIrqDelayNs && !pins_.done_o),
          "an interrupt comes when it is due");
  }

  Pins& pins_;
  const Scenario scenario_;
  Bus bus_;
  std::vector<Source> sources_;
  std::vector<Ring> rings_;
  int entries_ = 0;
  uint64_t last_entry_burst_ = 0;
  uint64_t now_ = 0, watermark_ = 0, head_ns_ = 0, irq_ns_ = 0;
  bool last_head_ = false, irq_allowed_ = false, irq_owed_ = false;
};
