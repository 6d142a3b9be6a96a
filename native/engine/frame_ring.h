#pragma once

#include <vector>

#include "payload/frame.h"

namespace iwf {

// Counts a burst's frames from its first.
using FrameIndex = int64_t;

inline constexpr FrameIndex kHoldFrames = 500;

// The latest frames of a burst.
class FrameRing {
 public:
  explicit FrameRing(FrameIndex first = 0) : first_(first), end_(first) { frames_.reserve(kCapacity); }

  void Add(const Frame& frame) {
    if (end_ - first_ < kCapacity) frames_.emplace_back();
    (*this)[end_++] = frame;
  }

  Frame& operator[](FrameIndex index) { return frames_[(index - first_) % kCapacity]; }
  const Frame& operator[](FrameIndex index) const { return frames_[(index - first_) % kCapacity]; }
  FrameIndex begin() const { return std::max(first_, end_ - kCapacity); }
  FrameIndex end() const { return end_; }

 private:
  // A listener who starts with the whole hold stays that far behind, and needs room for jitter and long packets.
  static constexpr FrameIndex kCapacity = kHoldFrames + 70;

  std::vector<Frame> frames_;
  FrameIndex first_;
  FrameIndex end_;
};

}  // namespace iwf
