#pragma once

#include <utility>

#include "engine/timer.h"

namespace iwf {

// Waking a thread costs more than forwarding a packet. So, as a network card does with its interrupts, a thread that
// gets many packets takes one turn a millisecond. With fewer, each packet wakes it.
class Moderator {
 public:
  // When the turn after the one that began at `turn` may begin. `packets` is the total received.
  Time NextTurn(Time turn, uint64_t packets) {
    if (const Duration period = turn - counted_at_; period >= kFrameTime) {
      crowded_ = static_cast<int64_t>(packets - std::exchange(counted_, packets)) >= kLeastPackets * period / kTurn;
      counted_at_ = turn;
    }
    return crowded_ ? turn + kTurn : turn;
  }

 private:
  static constexpr Duration kTurn = 1ms;
  static constexpr int64_t kLeastPackets = 2;  // a turn

  Time counted_at_{};
  uint64_t counted_ = 0;
  bool crowded_ = false;
};

}  // namespace iwf
