// What the parts of the bench share.
#pragma once

#include <cstdint>
#include <random>
#include <stdexcept>
#include <string>

#include "Vrec11_dma_bench.h"

using Pins = Vrec11_dma_bench;

constexpr int kChannels = 8;
constexpr int kLanes = AXI_DATA_BITS / 64;
constexpr uint64_t kCycleNs = 10;

#define CHECK(condition, what)                                                           \
  do {                                                                                   \
    if (!(condition)) throw std::runtime_error(std::string(what) + ": not " #condition); \
  } while (false)

// The standard fixes this generator's output but not that of its distributions, so none is used.
class Random {
 public:
  explicit Random(uint64_t seed) : engine_(seed) {}
  uint64_t any() { return engine_(); }
  uint64_t between(uint64_t low, uint64_t high) { return low + any() % (high - low + 1); }
  bool percent(unsigned chance) { return chance >= 100 || (chance > 0 && any() % 100 < chance); }
  template <typename T>
  T one_of(std::initializer_list<T> choices) {
    return choices.begin()[any() % choices.size()];
  }

 private:
  std::mt19937_64 engine_;
};
