#pragma once

#include <array>

#include "codec/registry.h"
#include "payload/bytes.h"

namespace iwf {

enum class FrameKind : uint8_t { kSpeech, kSilence, kLost };
enum class Privacy : uint8_t { kUnknown, kClear, kEncrypted };

// What a P25 voice block carries besides its voice.
struct P25Signalling {
  uint8_t position = 0;             // in the superframe, 0-17
  std::array<uint8_t, 2> status{};  // Et(3) Er(3) mute(1) lost(1), E4(1) E1(3) SF(2) reserved(2)
  std::array<uint8_t, 4> extra{};   // low-speed data or encryption sync, and their status
  bool has_extra = false;
};

// What a block of the TETRA payload carries besides its voice.
struct TetraSignalling {
  std::array<uint8_t, 2> header{};
  bool received = false;  // else the frame was made here, and gets its header when it is sent
};

// All that is known of a frame but its bytes.
struct FrameLabels {
  CodecId codec = CodecId::kAmrWb;
  FrameKind kind = FrameKind::kSpeech;
  Privacy privacy = Privacy::kClear;
  uint16_t size = 0;
  P25Signalling p25;
  TetraSignalling tetra;
};

// One frame of one talker, in file form.
struct Frame : FrameLabels {
  std::array<uint8_t, kMaxVocoderBytes> data{};
  // A waveform is too long for `data`, and is only pointed at. Whoever keeps the frame must copy it.
  const uint8_t* samples = nullptr;

  Bytes bytes() const { return {samples ? samples : data.data(), size}; }

  void Assign(Bytes bytes) {
    size = bytes.size();
    samples = size > data.size() ? bytes.data() : nullptr;
    if (!samples) std::ranges::copy(bytes, data.begin());
  }

  void MoveSamplesTo(uint8_t* place) {
    std::copy_n(samples, size, place);
    samples = place;
  }
};

// The frames of one packet.
template <std::size_t kCapacity>
class FrameList {
 public:
  Frame& Add(const Frame& frame = {}) { return frames_[size_++] = frame; }
  void Clear() { size_ = 0; }
  bool full() const { return size_ == kCapacity; }
  std::span<Frame> frames() { return {frames_.data(), size_}; }
  std::span<const Frame> frames() const { return {frames_.data(), size_}; }

 private:
  std::size_t size_ = 0;
  std::array<Frame, kCapacity> frames_;
};

using ReceivedFrames = FrameList<64>;

}  // namespace iwf
