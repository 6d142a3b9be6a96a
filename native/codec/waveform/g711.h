// The two laws of ITU-T G.711: a sign, a segment (3 bits) and a step (4 bits).
#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>
#include <cstdlib>

namespace iwf::waveform {

struct MuLaw {
  using Code = uint8_t;
  static constexpr int kBias = 132;  // puts the ends of the segments at powers of two

  static Code Compress(int16_t sample) {
    const unsigned biased = std::min(std::abs(sample) + kBias, 0x7fff);
    const int segment = std::bit_width(biased) - 8;
    return ~((sample < 0) << 7 | segment << 4 | (biased >> (segment + 3) & 15));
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
    const unsigned magnitude = sample < 0 ? ~sample : sample;
    const int segment = std::bit_width(magnitude >> 8);
    return ((sample >= 0) << 7 | segment << 4 | (magnitude >> (std::max(segment, 1) + 3) & 15)) ^ kEvenBits;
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
