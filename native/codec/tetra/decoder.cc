#include <algorithm>

#include "codec/tetra/tetra.h"

namespace iwf::tetra {
namespace {

// The loudest frame has faded by now. The standard would go on with a buzz of a few units for ever.
constexpr int kMaxAudibleBadFrames = 16;

void Silence(std::span<float> pcm) { std::fill_n(pcm.begin(), std::min<std::size_t>(pcm.size(), kFrameSamples), 0.0f); }

}  // namespace

void Decoder::Decode(std::span<const uint8_t> frame, AirErrors, std::span<float> pcm) {
  if (frame.size() != kFrameBytes) return Conceal(pcm);
  started_ = true;
  bad_frames_ = 0;
  fields_ = Unpack(frame.first<kFrameBytes>());
  Play(Dequantise(fields_.lsps, lsps_), pcm);
}

void Decoder::Conceal(std::span<float> pcm) {
  if (!started_) return Silence(pcm);
  bad_frames_ = std::min(bad_frames_, kMaxAudibleBadFrames) + 1;
  const Lag last{fields_.subframes.back().lag.whole, 0};
  for (SubframeFields& subframe : fields_.subframes) subframe.lag = last;
  Play(lsps_, pcm);
  if (bad_frames_ > kMaxAudibleBadFrames) Silence(pcm);
}

void Decoder::Play(const Lsps& lsps, std::span<float> pcm) {
  for (int s = 0; s < kSubframes; ++s) {
    const auto& [lag, pulses, row] = fields_.subframes[s];
    const Predictor predictor = Interpolate(lsps_, lsps, s);
    const Responses responses(predictor);
    const Samples adaptive = excitation_.AdaptiveVector(lag);
    const Samples fixed = FixedVector(PulseShape(responses.shaping, lag), pulses);
    energies_ = bad_frames_ > 0 ? FadedEnergies(energies_) : NextEnergies(energies_, row);
    const Gains gains = GainsFor(energies_, UnitEnergies(responses.synthesis, adaptive, fixed));
    const Samples speech = Synthesise(predictor, excitation_.Advance(adaptive, fixed, gains), speech_);

    const std::size_t count = std::min(pcm.size(), speech.size());
    for (std::size_t n = 0; n < count; ++n) pcm[n] = static_cast<float>(std::clamp(2 * speech[n], -32768, 32767));
    pcm = pcm.subspan(count);
  }
  lsps_ = lsps;
}

}  // namespace iwf::tetra
