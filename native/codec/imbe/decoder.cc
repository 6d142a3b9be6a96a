#include <algorithm>
#include <cmath>
#include <numeric>

#include "codec/imbe/enhancement.h"
#include "codec/imbe/frame.h"
#include "codec/imbe/imbe.h"

namespace iwf::imbe {
namespace {

constexpr int kMaxRepeats = 3;
constexpr float kCleanErrorRate = 0.005f;
constexpr float kMuteErrorRate = 0.0875f;
constexpr float kMaxAmplitudeSum = 20480;

}  // namespace

void Decoder::Decode(std::span<const uint8_t> frame, AirErrors errors, std::span<float> pcm) {
  error_rate_ = 0.95f * error_rate_ + 0.000365f * errors.total;
  if (error_rate_ < 1e-9f) error_rate_ = 0;  // denormals are slow
  const auto fields = Unpack(frame);
  if (!fields || (errors.first >= 2 && errors.total >= 10 + 40 * error_rate_)) return Conceal(pcm);

  Model model = quantiser_.Dequantise(*fields);
  const float energy = Enhance(model);
  Smooth(model, energy, errors);
  last_good_ = error_rate_ > kMuteErrorRate ? Model() : model;
  repeats_ = 0;
  Play(last_good_, pcm);
}

void Decoder::Conceal(std::span<float> pcm) {
  if (repeats_ < kMaxRepeats && error_rate_ <= kMuteErrorRate) {
    ++repeats_;
  } else {
    last_good_ = Model();
  }
  Play(last_good_, pcm);
}

// Uncorrected bit errors sound worst as loud bursts of noise, so a bad channel limits both loudness and noise.
void Decoder::Smooth(Model& model, float energy, AirErrors errors) {
  mean_energy_ = std::max(0.95f * mean_energy_ + 0.05f * energy, 10000.0f);
  const bool clean = error_rate_ <= kCleanErrorRate;
  if (!clean || errors.total > 4) {
    const bool mild = error_rate_ <= 0.0125f && errors.hamming == 0;
    const float loudest_noise =
        std::pow(mean_energy_, 0.375f) * (mild ? 45.255f * std::exp(-277.26f * error_rate_) : 1.414f);
    for (int i = 0; i < model.harmonics; ++i)
      model.voiced |= static_cast<uint64_t>(model.amplitude[i] > loudest_noise) << i;
  }

  amplitude_limit_ = clean && errors.total <= 6
                         ? kMaxAmplitudeSum
                         : std::clamp(amplitude_limit_ + 6000 - 300.0f * errors.total, 0.0f, kMaxAmplitudeSum);
  const float sum = std::accumulate(model.amplitude.begin(), model.amplitude.begin() + model.harmonics, 0.0f);
  if (sum <= amplitude_limit_) return;
  for (float& amplitude : model.amplitude) amplitude *= amplitude_limit_ / sum;
}

void Decoder::Play(const Model& model, std::span<float> pcm) {
  const FramePcm speech = synthesiser_.Synthesise(model);
  const std::size_t count = std::min(pcm.size(), speech.size());
  for (std::size_t n = 0; n < count; ++n) pcm[n] = std::min(std::max(speech[n], -32768.0f), 32767.0f);
}

}  // namespace iwf::imbe
