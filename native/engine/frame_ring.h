#pragma once

#include <memory>
#include <vector>

#include "payload/frame.h"

namespace iwf {

// Counts a burst's frames from its first.
using FrameIndex = int64_t;

// The latest frames of a burst.
class FrameRing {
 public:
  // A listener who starts with the whole hold stays that far behind, and needs room for jitter and long packets.
  static constexpr FrameIndex kCapacity = 570;

  FrameRing() { frames_.reserve(kCapacity); }

  void Add(const Frame& frame) {
    if (end_ < kCapacity) frames_.emplace_back();
    if (frame.samples && frame.size > stride_) Widen(frame.size);
    Frame& kept = (*this)[end_] = frame;
    if (kept.samples) kept.MoveSamplesTo(&samples_[end_ % kCapacity * stride_]);
    frame_time_ = InfoOf(frame.codec).frame_time();
    begin_ = std::max(begin_, ++end_ - FramesIn(kKeptTime));
  }

  Frame& operator[](FrameIndex index) { return frames_[index % kCapacity]; }
  const Frame& operator[](FrameIndex index) const { return frames_[index % kCapacity]; }
  FrameIndex begin() const { return begin_; }
  FrameIndex end() const { return end_; }
  // Where a listener begins who wants all that is held.
  FrameIndex hold_start() const { return std::max(begin_, end_ - FramesIn(kHoldTime)); }
  // Of the last frame.
  std::chrono::milliseconds frame_time() const { return frame_time_; }

 private:
  static constexpr std::chrono::milliseconds kHoldTime{10'000};
  static constexpr std::chrono::milliseconds kKeptTime{kCapacity * 20};

  FrameIndex FramesIn(std::chrono::milliseconds time) const { return time / frame_time_; }

  // Once for a burst of waveform frames, and again only if the talker moves to a wider codec.
  void Widen(std::size_t stride) {
    auto wider = std::make_unique_for_overwrite<uint8_t[]>(kCapacity * stride);
    for (std::size_t i = 0; i < frames_.size(); ++i) {
      if (frames_[i].samples) frames_[i].MoveSamplesTo(&wider[i * stride]);
    }
    samples_ = std::move(wider);
    stride_ = stride;
  }

  std::vector<Frame> frames_;
  std::unique_ptr<uint8_t[]> samples_;
  std::size_t stride_ = 0;
  std::chrono::milliseconds frame_time_{20};
  FrameIndex begin_ = 0;
  FrameIndex end_ = 0;
};

}  // namespace iwf
