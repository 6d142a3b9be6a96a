#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <span>

#include "codec/codec.h"
#include "codec/imbe/model.h"
#include "codec/imbe/pitch.h"
#include "codec/imbe/quantiser.h"
#include "codec/imbe/synthesis.h"
#include "codec/imbe/tone.h"
#include "codec/imbe/voicing.h"

// The P25 full-rate vocoder (TIA-102.BABA): 160 samples at 8 kHz in 11 bytes.
namespace iwf::imbe {

// Speech leaves a decoder this long (16 ms) after it entered the encoder, so one frame of zeros flushes a talk burst.
inline constexpr int kDelaySamples = 128;

class Encoder final : public iwf::Encoder {
 public:
  // A short `pcm` is padded with zeros.
  std::size_t Encode(std::span<const float> pcm, int mode, std::span<uint8_t, kMaxFrameBytes> frame) override;
  void Reset() override { *this = Encoder(); }

 private:
  void Append(std::span<const float> pcm);
  Model Analyse();

  std::array<float, PitchTracker::kSpan> speech_{};  // free of DC, newest last
  float last_input_ = 0;
  PitchTracker pitch_;
  VoicingEstimator voicing_;
  ToneDetector tone_;
  Quantiser quantiser_;
  bool sync_ = false;
};

class Decoder final : public iwf::Decoder {
 public:
  void Decode(std::span<const uint8_t> frame, AirErrors errors, std::span<float> pcm) override;
  // Repeats the last good frame three times, then mutes.
  void Conceal(std::span<float> pcm) override;
  void Reset() override { *this = Decoder(); }

 private:
  void Smooth(Model& model, float energy, AirErrors errors);
  void Play(const Model& model, std::span<float> pcm);

  Quantiser quantiser_;
  Synthesiser synthesiser_;
  Model last_good_;
  int repeats_ = 0;
  float error_rate_ = 0;
  float mean_energy_ = 75000;
  float amplitude_limit_ = 20480;
};

}  // namespace iwf::imbe
