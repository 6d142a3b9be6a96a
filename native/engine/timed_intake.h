#pragma once

#include <optional>

#include "engine/counters.h"
#include "engine/hold.h"
#include "engine/packet_store.h"

namespace iwf {

// Fills a hold from packets, by their timestamps. While the talker has declared silence, a clock supplies the
// frames that it does not send. The clock never runs during speech, so jitter cannot add to that or take from it.
class TimedIntake {
 public:
  TimedIntake(Hold& hold, Counters& counters) : hold_(hold), counters_(counters) {}

  void Add(const Arrival& arrival, std::span<const Frame> frames);

  void FillSilence(Time now);
  Time silence_due() const { return silence_due_; }

 private:
  int64_t SlotsSkipped(const Arrival& arrival) const;
  void FillGap(const Arrival& arrival, int64_t slots);
  Frame Missing(bool lost) const;
  void Append(const Frame& frame);

  Hold& hold_;
  Counters& counters_;
  std::optional<Arrival> last_;
  Frame last_frame_;  // without its samples
  int64_t last_count_ = 0;
  Time silence_due_ = kNever;
  int64_t filled_ = 0;             // slots that the clock has filled beyond the last packet
  std::optional<Frame> late_sid_;  // its slot was filled already, so it takes the next
};

}  // namespace iwf
