#pragma once

#include "engine/timer.h"
#include "payload/issi_payload.h"

namespace iwf {

// Picks the ISSI packets that the control plane needs to see: all without voice, and those with voice that bring news.
class ControlFilter {
 public:
  bool IsNews(const issi::Labels& labels, bool has_voice, Time now) {
    auto spurt = std::ranges::find(spurts_, labels.tsn, &Spurt::tsn);
    if (!has_voice) {
      // The TSN may be used again at once.
      if (spurt != spurts_.end() && labels.type == issi::kEnd) *spurt = {};
      return true;
    }
    if (spurt == spurts_.end()) {
      spurt = std::ranges::min_element(spurts_, {}, &Spurt::passed);
    } else if (spurt->fingerprint == labels.fingerprint && now - spurt->passed < kReminder) {
      return false;
    }
    *spurt = {labels.tsn, labels.fingerprint, now};
    return true;
  }

  // Keeps one peer's flood from filling the event queue that all calls share.
  bool HasRoom(Time now) {
    if (now - second_ >= 1s) {
      second_ = now;
      passed_ = 0;
    }
    return ++passed_ <= kMostPerSecond;
  }

 private:
  static constexpr Duration kReminder = 300ms;
  static constexpr int kMostPerSecond = 500;

  struct Spurt {
    int tsn = -1;
    uint32_t fingerprint = 0;
    Time passed = kLongAgo;
  };

  std::array<Spurt, 4> spurts_;
  Time second_ = kLongAgo;
  int passed_ = 0;
};

}  // namespace iwf
