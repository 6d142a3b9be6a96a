#pragma once

#include <memory>
#include <vector>

#include "payload/frame.h"

namespace iwf {

// Counts a burst's frames from its first.
using FrameIndex = int64_t;

// The latest frames of a burst. They are most of a call's memory, so each takes only the room of the longest.
class FrameRing {
 public:
  // A listener who starts with the whole hold stays that far behind, and needs room for jitter and long packets.
  static constexpr FrameIndex kCapacity = 570;

  FrameRing() { labels_.reserve(kCapacity); }

  void Add(const Frame& frame) {
    if (frame.size > stride_) Widen(frame.size);
    if (end_ < kCapacity) labels_.emplace_back();
    labels(end_) = frame;
    std::ranges::copy(frame.bytes(), BytesAt(end_));
    frame_time_ = InfoOf(frame.codec).frame_time();
    begin_ = std::max(begin_, ++end_ - FramesIn(kKeptTime));
  }

  // A waveform's samples last until the next Add.
  Frame operator[](FrameIndex index) const {
    Frame frame{labels(index)};
    frame.Assign({BytesAt(index), frame.size});
    return frame;
  }

  FrameLabels& labels(FrameIndex index) { return labels_[index % kCapacity]; }
  const FrameLabels& labels(FrameIndex index) const { return labels_[index % kCapacity]; }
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

  uint8_t* BytesAt(FrameIndex index) const { return bytes_.get() + index % kCapacity * stride_; }

  // At a burst's first frame, and again only if the talker moves to a higher mode or a wider codec.
  void Widen(std::size_t stride) {
    auto wider = std::make_unique_for_overwrite<uint8_t[]>(kCapacity * stride);
    for (std::size_t i = 0; i < labels_.size(); ++i) std::copy_n(BytesAt(i), labels_[i].size, &wider[i * stride]);
    bytes_ = std::move(wider);
    stride_ = stride;
  }

  std::vector<FrameLabels> labels_;
  std::unique_ptr<uint8_t[]> bytes_;
  std::size_t stride_ = 0;
  std::chrono::milliseconds frame_time_{20};
  FrameIndex begin_ = 0;
  FrameIndex end_ = 0;
};

}  // namespace iwf
