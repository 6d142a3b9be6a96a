#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

namespace iwf {

// AMR-WB 23.85 with its storage header.
inline constexpr std::size_t kMaxVocoderBytes = 61;
// Linear PCM at 48 kHz.
inline constexpr std::size_t kMaxFrameBytes = 1920;

// PCM is mono float on the 16-bit scale, one frame's worth at the codec's rate. Frames are in their file form.
// Only constructors allocate.
class Encoder {
 public:
  virtual ~Encoder() = default;
  // Returns the frame's length. `mode` means nothing to a codec with one rate.
  virtual std::size_t Encode(std::span<const float> pcm, int mode, std::span<uint8_t, kMaxFrameBytes> frame) = 0;
  // Begins a new talk burst.
  virtual void Reset() = 0;
};

// What a radio's receiver reports about one frame.
struct AirErrors {
  uint8_t total = 0;    // bits corrected (Et)
  uint8_t hamming = 0;  // 1 if the first Hamming word needed correction (E4)
  uint8_t first = 0;    // bits corrected in the first Golay word
};

class Decoder {
 public:
  virtual ~Decoder() = default;
  // Any bytes are safe: a frame that makes no sense is concealed.
  virtual void Decode(std::span<const uint8_t> frame, AirErrors errors, std::span<float> pcm) = 0;
  // Stands in for a lost frame. A run of them fades to silence.
  virtual void Conceal(std::span<float> pcm) = 0;
  // Begins a new talk burst.
  virtual void Reset() = 0;
};

}  // namespace iwf
