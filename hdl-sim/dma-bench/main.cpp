// Runs random recordings through the DMA engine, then measures its use of the bus.

#include <cinttypes>
#include <cstdio>

#include "recording.h"

namespace {

constexpr int kRecordings = 60;

void reset(Pins& pins) {
  pins.run_i = pins.finish_i = pins.clear_i = 0;
  pins.rst_ni = 0;
  for (int level : {0, 1}) {
    pins.clk_i = level;
    pins.eval();
  }
  pins.rst_ni = 1;
}

Scenario stormy(Random& random) {
  Scenario scenario;
  scenario.bus.address_percent = random.one_of({100, 50, 5});
  scenario.bus.data_percent = random.one_of({100, 100, 70, 20});
  scenario.bus.order =
      random.one_of({BusHabits::kAny, BusHabits::kAddressFirst, BusHabits::kDataFirst});
  scenario.bus.max_latency_cycles = random.one_of({1, 30, 300, 1500});
  scenario.status_period_ns = random.one_of({0, 5'000, 100'000});
  scenario.irq_period_ns = random.one_of({0, 30'000, 200'000});
  for (int c = 0; c < kChannels; c++) {
    SourceHabits& source = scenario.sources[c];
    source.max_length = random.one_of({0, 24, 260, 260, 5000, 20000});
    source.word_percent = random.one_of({100, 100, 20});
    source.max_pause_cycles = random.one_of({0, 20, 2000});
    source.abort_percent = random.one_of({0, 20});
    source.cut_percent = random.one_of({0, 30});
    RingHabits& ring = scenario.rings[c];
    ring.enable = random.percent(90);
    ring.size_log2 = random.percent(4) ? random.one_of({0, 11, 31})
                                       : random.one_of({12, 12, 13, 15, 18, 30});
    ring.release_cycles = random.one_of({1, 1, 500, 10000, 0});
  }
  if (random.percent(20)) {
    scenario.sources.back() = {.min_length = 65520, .max_length = 65535};
    scenario.rings.back() = {.size_log2 = 18};
  }
  return scenario;
}

Scenario calm(Random& random) {
  Scenario scenario;
  scenario.bus.max_latency_cycles = 200;
  scenario.punctual = true;
  scenario.status_period_ns = random.one_of({30'000, 100'000});
  scenario.irq_period_ns = 150'000;
  const unsigned max_pause_cycles = random.one_of({2000, 10'000'000});
  scenario.sources.fill(
      {.max_length = 100, .word_percent = 5, .max_pause_cycles = max_pause_cycles});
  return scenario;
}

void test_recordings(Pins& pins, Random& random) {
  Tally tally;
  int finished = 0, stalled = 0, cut_short = 0;
  size_t most_outstanding = 0;
  for (int n = 0; n < kRecordings; n++) {
    Scenario scenario = n % 6 == 0 ? calm(random) : stormy(random);
    if (n % 6 == 1) scenario.bus.failing_burst = random.between(0, 200);
    Recording recording(pins, random, scenario, tally);
    recording.run(random.between(10'000, 50'000));
    if (n % 6 == 2) cut_short += !recording.bus().quiet();
    else (recording.finish() ? finished : stalled)++;
    recording.clear();
    most_outstanding = std::max(most_outstanding, recording.bus().most_outstanding());
  }
  std::printf("  %d recordings finished, %d stalled on an error, %d were cleared during a burst\n",
              finished, stalled, cut_short);
  std::printf("  %" PRIu64 " records: %" PRIu64 " across 4 KiB, %" PRIu64 " across a ring's end, "
              "%" PRIu64 " filled a ring\n",
              tally.delivered, tally.across_border, tally.across_end, tally.filled_ring);
  std::printf("  dropped: %" PRIu64 " at a full ring, %" PRIu64 " at a full FIFO\n",
              tally.ring_drops, tally.fifo_drops);
  CHECK(finished && stalled && cut_short && most_outstanding >= 16 && tally.across_end &&
            tally.filled_ring && tally.ring_drops && tally.fifo_drops,
        "every case came up");
}

// Six channels offer a word each cycle, which is more than the widest bus takes.
void measure_bus_use(Pins& pins, Random& random, unsigned latency_cycles) {
  constexpr int kLoaded = 6;
  constexpr uint64_t kCycles = 300'000;
  Scenario scenario;
  scenario.bus.order = BusHabits::kAddressFirst;
  scenario.bus.min_latency_cycles = scenario.bus.max_latency_cycles = latency_cycles;
  scenario.sources.fill({.min_length = 4096, .max_length = 8192});
  for (int c = 0; c < kChannels; c++) scenario.rings[c] = {.enable = c < kLoaded, .size_log2 = 22};
  Tally tally;
  Recording recording(pins, random, scenario, tally);
  recording.run(kCycles);
  uint64_t bytes = 0, least = UINT64_MAX, most = 0;
  for (int c = 0; c < kLoaded; c++) {
    const uint64_t written = recording.ring(c).written();
    bytes += written;
    least = std::min(least, written);
    most = std::max(most, written);
  }
  recording.finish();
  recording.clear();
  const double use = double(bytes) / double(kCycles * 8 * kLanes);
  const double fairness = double(least) / double(most);
  std::printf("  bus use with responses after %u cycles: %.1f%%; least share / greatest: %.2f\n",
              latency_cycles, 100 * use, fairness);
  CHECK(use >= 0.85, "bus use");
  CHECK(fairness >= 0.85, "fair shares");
}

}  // namespace

int main(int argc, char** argv) {
  const uint64_t seed = argc > 1 ? std::stoull(argv[1]) : 1;
  std::printf("%d-bit bus, seed %" PRIu64 "\n", AXI_DATA_BITS, seed);
  // Registers and memories start with noise, so that a missing reset shows.
  Verilated::randReset(2);
  Verilated::randSeed(int(seed % INT32_MAX) + 1);
  Pins pins;
  Random random(seed);
  try {
    reset(pins);
    test_recordings(pins, random);
    for (unsigned latency_cycles : {100, 200}) measure_bus_use(pins, random, latency_cycles);
  } catch (const std::runtime_error& error) {
    std::printf("FAILED at %" PRIu64 " ns: %s\n", uint64_t{pins.now_i}, error.what());
    return 1;
  }
  return 0;
}
