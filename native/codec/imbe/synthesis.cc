#include "codec/imbe/synthesis.h"

#include <algorithm>
#include <bit>
#include <cmath>

#include "codec/imbe/fft.h"
#include "codec/imbe/oscillators.h"

namespace iwf::imbe {
namespace {

constexpr double kTurn = 2 * std::numbers::pi;
constexpr uint32_t kNoiseModulus = 53125;
constexpr float kUnvoicedGain = 146.6433f;
constexpr int kGlidingHarmonics = 7;

// Annex I, by distance from the frame's centre.
constexpr auto kWindow = [] {
  std::array<float, kFrameSamples + 1> window{};
  for (int n = 0; n <= kFrameSamples; ++n) window[n] = std::clamp((105 - n) / 50.0f, 0.0f, 1.0f);
  return window;
}();

// The weighted overlap-add of noise that was windowed once already.
constexpr auto kNoiseWindow = [] {
  std::array<float, kFrameSamples + 1> window{};
  for (int n = 0; n <= kFrameSamples; ++n) {
    const float other = kWindow[kFrameSamples - n];
    window[n] = kWindow[n] / (kWindow[n] * kWindow[n] + other * other);
  }
  return window;
}();

// Into [-π, π), for angles above -1000 turns.
float Wrap(double angle) {
  constexpr int kBias = 1000;
  return static_cast<float>(angle - kTurn * (static_cast<int>(angle / kTurn + kBias + 0.5) - kBias));
}

}  // namespace

FramePcm Synthesiser::Synthesise(const Model& model) {
  FramePcm pcm{};
  AdvanceNoise();
  AddUnvoiced(model, pcm);
  AddVoiced(model, pcm);
  previous_ = model;
  return pcm;
}

void Synthesiser::AdvanceNoise() {
  auto next = noise_primed_ ? std::shift_left(noise_.begin(), noise_.end(), kFrameSamples) : noise_.begin();
  for (; next != noise_.end(); ++next) {
    seed_ = (171 * seed_ + 11213) % kNoiseModulus;
    *next = static_cast<float>(seed_);
  }
  noise_primed_ = true;
}

void Synthesiser::AddUnvoiced(const Model& model, FramePcm& pcm) {
  for (int n = 0; n <= kReach; ++n) pcm[n] += kNoiseWindow[n] * unvoiced_tail_[n];
  unvoiced_tail_ = {};
  if (std::popcount(model.voiced) == model.harmonics) return;

  FftArray real{}, imaginary{};
  for (int n = 0; n <= kReach; ++n) real[n] = noise_[kReach + n] * kWindow[n];
  for (int n = 1; n <= kReach; ++n) real[kFftSize - n] = noise_[kReach - n] * kWindow[n];
  Fft(real, imaginary);

  // Positive frequencies alone, doubled: the real part of their inverse is the signal.
  FftArray shaped_real{}, shaped_imaginary{};
  const double spacing = Fundamental(model.pitch_index) * kFftSize / kTurn;
  for (int i = 0, first = FirstBin(spacing, 0), end; i < model.harmonics; ++i, first = end) {
    end = FirstBin(spacing, i + 1);
    if (model.IsVoiced(i)) continue;
    float power = 1e-6f;
    for (int m = first; m < end; ++m) power += real[m] * real[m] + imaginary[m] * imaginary[m];
    const float gain = 2 * kUnvoicedGain / kFftSize * model.amplitude[i] * std::sqrt((end - first) / power);
    for (int m = first; m < end; ++m) {
      shaped_real[m] = gain * real[m];
      shaped_imaginary[m] = gain * imaginary[m];
    }
  }
  Fft(shaped_imaginary, shaped_real);
  for (int n = 1; n <= kReach; ++n) pcm[kFrameSamples - n] += kNoiseWindow[n] * shaped_real[kFftSize - n];
  std::copy_n(shaped_real.begin(), unvoiced_tail_.size(), unvoiced_tail_.begin());
}

void Synthesiser::AddVoiced(const Model& model, FramePcm& pcm) {
  const double before = fundamental_, now = model.harmonics > 0 ? Fundamental(model.pitch_index) : before;
  const double advance = (before + now) * kFrameSamples / 2;
  const bool steady = std::abs(now - before) < 0.1 * now;
  const double unvoiced_share = 1 - static_cast<double>(std::popcount(model.voiced)) / std::max(model.harmonics, 1);
  fundamental_ = now;
  pulse_phase_ = Wrap(pulse_phase_ + advance);

  Oscillators gliding, ending, starting;
  for (int i = 0; i < std::max(model.harmonics, previous_.harmonics); ++i) {
    const int l = i + 1;
    const float old_phase = phase_[i], old_peak = 2 * previous_.amplitude[i], peak = 2 * model.amplitude[i];
    if (model.IsVoiced(i)) {
      const double jitter = l > model.harmonics / 4 ? noise_[kReach + l] / kNoiseModulus - 0.5 : 0;
      phase_[i] = Wrap(pulse_phase_ * l + unvoiced_share * kTurn * jitter);
    }
    if (steady && l <= kGlidingHarmonics && model.IsVoiced(i) && previous_.IsVoiced(i)) {
      const float detune = Wrap(phase_[i] - old_phase - advance * l) / kFrameSamples;
      gliding.Add({old_peak, (peak - old_peak) / kFrameSamples, old_phase, static_cast<float>(before * l + detune),
                   static_cast<float>((now - before) * l / (2 * kFrameSamples))});
      continue;
    }
    if (previous_.IsVoiced(i)) ending.Add({old_peak, 0, old_phase, static_cast<float>(before * l), 0});
    // Rendered backwards from this frame's centre.
    if (model.IsVoiced(i)) starting.Add({peak, 0, phase_[i], static_cast<float>(-now * l), 0});
  }

  std::array<float, kReach + 1> tail{}, head{};
  gliding.Render(pcm);
  ending.Render(tail);
  starting.Render(head);
  for (int n = 0; n <= kReach; ++n) pcm[n] += kWindow[n] * tail[n];
  for (int n = 1; n <= kReach; ++n) pcm[kFrameSamples - n] += kWindow[n] * head[n];
}

}  // namespace iwf::imbe
