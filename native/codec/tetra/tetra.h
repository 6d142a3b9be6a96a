#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <span>

#include "codec/codec.h"
#include "codec/tetra/analysis.h"
#include "codec/tetra/envelope.h"
#include "codec/tetra/excitation.h"
#include "codec/tetra/frame.h"
#include "codec/tetra/gains.h"
#include "codec/tetra/pitch.h"
#include "codec/tetra/subframe.h"
#include "codec/tetra/tables.h"

// The TETRA full-rate speech codec (ETSI EN 300 395-2): 240 samples at 8 kHz in 18 bytes.
namespace iwf::tetra {

// Speech leaves a decoder this long (5 ms) after it entered the encoder, so one frame of zeros flushes a talk burst.
inline constexpr int kDelaySamples = 40;

class Encoder final : public iwf::Encoder {
 public:
  // A short `pcm` is padded with zeros.
  std::size_t Encode(std::span<const float> pcm, int mode, std::span<uint8_t, kMaxFrameBytes> frame) override;
  void Reset() override { *this = Encoder(); }

 private:
  void Append(std::span<const float> pcm);
  const float* SpeechOf(int subframe) const { return &speech_[kOrder + subframe * kSubframeSamples]; }
  SubframeFields Search(const float* speech, const Predictor& predictor, LagRange lags);

  // Half scale and free of DC: filter memory, the frame, the look-ahead.
  std::array<float, kOrder + kFrameSamples + kDelaySamples> speech_{};
  float last_input_ = 0;
  Lsps measured_lsps_ = kInitialLsps;
  OpenLoopPitch pitch_;
  Tail error_{};  // weighted

  // A decoder's state, to the bit.
  Lsps lsps_ = kInitialLsps;
  Excitation excitation_;
  Energies energies_;
};

class Decoder final : public iwf::Decoder {
 public:
  // A frame of the wrong length is a bad frame. `errors` means nothing here.
  void Decode(std::span<const uint8_t> frame, AirErrors errors, std::span<float> pcm) override;
  // The standard's bad frame: the last good one, 6 dB quieter each time.
  void Conceal(std::span<float> pcm) override;
  void Reset() override { *this = Decoder(); }

 private:
  void Play(const Lsps& lsps, std::span<float> pcm);

  bool started_ = false;
  int bad_frames_ = 0;  // in a row
  Fields fields_;       // of the last good frame
  Lsps lsps_ = kInitialLsps;
  Excitation excitation_;
  Energies energies_;
  FilterMemory speech_{};
};

}  // namespace iwf::tetra
