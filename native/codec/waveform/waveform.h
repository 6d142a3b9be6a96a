// Codecs that code each sample by itself, in frames of 20 ms.
#pragma once

#include <algorithm>
#include <array>
#include <cstring>

#include "codec/codec.h"
#include "codec/waveform/g711.h"
#include "codec/waveform/gap_filler.h"
#include "dsp/sample.h"

namespace iwf::waveform {

// In the machine's byte order: it never reaches a wire.
struct Linear {
  using Code = int16_t;

  static Code Compress(int16_t sample) { return sample; }
  static int16_t Expand(Code code) { return code; }
};

template <typename Law>
class Encoder final : public iwf::Encoder {
 public:
  std::size_t Encode(std::span<const float> pcm, int, std::span<uint8_t, kMaxFrameBytes> frame) override {
    // Apart, both loops are vectorised.
    std::array<int16_t, kMaxFrameBytes / sizeof(typename Law::Code)> samples;
    std::ranges::transform(pcm, samples.begin(), ToInt16);
    for (std::size_t i = 0; i < pcm.size(); ++i) {
      const auto code = Law::Compress(samples[i]);
      std::memcpy(&frame[i * sizeof code], &code, sizeof code);
    }
    return pcm.size() * sizeof(typename Law::Code);
  }

  void Reset() override {}
};

// A frame with no samples stands for a pause. If it has one byte, that is the noise level in -dBov (RFC 3389 3.1).
template <typename Law>
class Decoder final : public iwf::Decoder {
 public:
  explicit Decoder(int rate) : rate_(rate), filler_(rate) {}

  void Decode(std::span<const uint8_t> frame, AirErrors, std::span<float> pcm) override {
    typename Law::Code code;
    if (frame.size() == 1) filler_.SetNoiseLevel(-(frame[0] & 0x7f));
    if (frame.size() != pcm.size() * sizeof code) return filler_.MakeNoise(pcm);
    for (std::size_t i = 0; i < pcm.size(); ++i) {
      std::memcpy(&code, &frame[i * sizeof code], sizeof code);
      pcm[i] = Law::Expand(code);
    }
    filler_.Hear(pcm);
  }

  void Conceal(std::span<float> pcm) override { filler_.Conceal(pcm); }
  void Reset() override { filler_ = GapFiller(rate_); }

 private:
  int rate_;
  GapFiller filler_;
};

}  // namespace iwf::waveform
