// The two laws of ITU-T G.711: a sign, a segment (3 bits) and a step (4 bits).
#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>
#include <cstdlib>

namespace iwf::waveform {

// Of a magnitude of 128 or more. They are a float's exponent and the top of its mantissa, which vectors can work out.
inline int SegmentAndStep(int magnitude) {
  return (std::bit_cast<int32_t>(static_cast<float>(magnitude)) - std::bit_cast<int32_t>(128.0f)) >> 19;
}

struct MuLaw {
  using Code = uint8_t;
  static constexpr int kBias = 132;  // puts the ends of the segments at powers of two

  static Code Compress(int16_t sample) {
    return ~((sample < 0) << 7 | std::min(SegmentAndStep(std::abs(sample) + kBias), 0x7f));
  }

  static int16_t Expand(Code code) {
    const int bits = code ^ 0xff;
    const int magnitude = (((bits & 15) * 8 + kBias) << (bits >> 4 & 7)) - kBias;
    return bits & 0x80 ? -magnitude : magnitude;
  }
};

struct ALaw {
  using Code = uint8_t;
  static constexpr int kEvenBits = 0x55;  // inverted on the line

  static Code Compress(int16_t sample) {
    const int magnitude = sample < 0 ? ~sample : sample;
    // The first segment has the second's steps, so it is coded as if it were that one.
    const int first = (magnitude - 256) >> 31;  // all ones, or zero
    const int code = SegmentAndStep(magnitude + (first & 256)) - (first & 16);
    return ((sample >= 0) << 7 | code) ^ kEvenBits;
  }

  static int16_t Expand(Code code) {
    const int bits = code ^ kEvenBits;
    const int segment = bits >> 4 & 7;
    const int step = (bits & 15) * 16 + 8;
    const int magnitude = segment == 0 ? step : (step + 256) << (segment - 1);
    return bits & 0x80 ? magnitude : -magnitude;
  }
};

}  // namespace iwf::waveform
