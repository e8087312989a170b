// A front end that offers random records, as close together as the record port allows.
#pragma once

#include <algorithm>
#include <map>
#include <optional>
#include <vector>

#include "bench.h"

struct SourceHabits {
  unsigned min_length = 0;
  unsigned max_length = 0;
  unsigned word_percent = 100;
  unsigned max_pause_cycles = 0;
  unsigned abort_percent = 0;
  unsigned cut_percent = 0;  // Of records that have more words than their commit keeps.
};

struct Record {
  uint16_t length;
  uint16_t flags;
  uint16_t items;
  uint32_t info;
  uint64_t stamp;
  std::vector<uint64_t> words;
};

class Source {
 public:
  struct Events {
    bool began = false;
    std::optional<Record> committed;
  };

  Source(Pins& pins, Random& random, int channel, const SourceHabits& habits)
      : pins_(pins), random_(random), c_(channel), habits_(habits) {}

  Events drive(bool may_begin) {
    Events events;
    pins_.word_valid_i[c_] = pins_.commit_i[c_] = pins_.abort_i[c_] = 0;
    // Fields that are not valid carry noise.
    const uint64_t noise = random_.any();
    pins_.word_i[c_] = pins_.stamp_i[c_] = pins_.open_stamp_i[c_] = noise;
    pins_.length_i[c_] = pins_.flags_i[c_] = pins_.items_i[c_] = pins_.info_i[c_] = noise;
    pins_.sync_loss_i[c_] = may_begin && noise % 512 == 0;
    sync_losses += pins_.sync_loss_i[c_];
    pins_.locked_i[c_] = sync_losses % 2;

    if (pause_cycles_ > 0) pause_cycles_--;
    if (!record_ && pause_cycles_ == 0 && may_begin) {
      begin();
      events.began = true;
    }
    if (record_ && pins_.now_i >= visible_ns_) events.committed = advance();
    pins_.open_i[c_] = record_ && pins_.now_i >= visible_ns_;
    if (pins_.open_i[c_]) pins_.open_stamp_i[c_] = record_->stamp;
    return events;
  }

  bool closed() const { return !record_; }
  uint64_t open_stamp() const { return record_ ? record_->stamp : UINT64_MAX; }

  // Whether something with this stamp was still open at or after that time.
  bool was_open(uint64_t stamp, uint64_t time_ns) const {
    const auto found = closed_ns_.find(stamp);
    return stamp == open_stamp() || (found != closed_ns_.end() && found->second >= time_ns);
  }

  uint32_t sync_losses = 0;

 private:
  void begin() {
    Record record;
    record.length = random_.between(habits_.min_length, habits_.max_length);
    record.flags = random_.any() & ~1;
    record.items = random_.between(1, 65535);
    record.info = random_.any();
    record.stamp = pins_.now_i;
    record.words.resize((record.length + 7) / 8);
    for (uint64_t& word : record.words) word = random_.any();
    // Bytes beyond the length are left in the last word, for the engine to clear.
    aborts_ = random_.percent(habits_.abort_percent);
    words_left_ = record.words.size();
    if (random_.percent(habits_.cut_percent)) words_left_ += random_.between(1, 40);
    words_sent_ = 0;
    visible_ns_ = pins_.now_i + kCycleNs * random_.one_of({0, 0, 16});
    record_ = std::move(record);
  }

  std::optional<Record> advance() {
    if (words_left_ > 0) {
      if (!random_.percent(habits_.word_percent)) return {};
      pins_.word_valid_i[c_] = 1;
      if (words_sent_ < record_->words.size()) pins_.word_i[c_] = record_->words[words_sent_];
      words_sent_++;
      words_left_--;
      return {};
    }
    std::optional<Record> record;
    record.swap(record_);
    closed_ns_[record->stamp] = pins_.now_i;
    pause_cycles_ = (aborts_ ? 1 : 4) + random_.between(0, habits_.max_pause_cycles);
    if (aborts_) {
      pins_.abort_i[c_] = 1;
      return {};
    }
    pins_.commit_i[c_] = 1;
    pins_.length_i[c_] = record->length;
    pins_.flags_i[c_] = record->flags;
    pins_.items_i[c_] = record->items;
    pins_.info_i[c_] = record->info;
    pins_.stamp_i[c_] = record->stamp;
    return record;
  }

  Pins& pins_;
  Random& random_;
  const int c_;
  const SourceHabits habits_;
  std::optional<Record> record_;
  std::map<uint64_t, uint64_t> closed_ns_;
  uint64_t visible_ns_ = 0;
  size_t words_left_ = 0;
  size_t words_sent_ = 0;
  unsigned pause_cycles_ = 0;
  bool aborts_ = false;
};
