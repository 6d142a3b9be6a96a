#pragma once

#include "engine/collector.h"
#include "engine/counters.h"
#include "engine/hold.h"
#include "engine/privacy_judge.h"

namespace iwf {

// Fills a hold from ISSI packets. Their timestamps are useless, so time is told by the frames' places in the
// superframe.
class IssiIntake {
 public:
  IssiIntake(Hold& hold, Counters& counters) : hold_(hold), counters_(counters) {}

  void Add(const Arrival& arrival, const issi::Labels& labels, std::span<const Frame> frames);
  // Leaves no frame's privacy unknown.
  void EndSpurt();

 private:
  struct Spurt {
    uint8_t tsn;
    FrameIndex begin;
    PrivacyJudge judge{};
    Privacy stamped = Privacy::kUnknown;
    bool header_seen = false;
    bool header_placed = false;
    std::optional<Arrival> last_voice{};
    int next_position = 0;
  };

  void FillGap(const Arrival& arrival, int position);
  void Append(Frame frame);
  void Stamp();

  Hold& hold_;
  Counters& counters_;
  std::optional<Spurt> spurt_;
};

}  // namespace iwf
