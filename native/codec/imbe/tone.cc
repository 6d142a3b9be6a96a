#include "codec/imbe/tone.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <utility>

#include "codec/imbe/quantiser.h"

namespace iwf::imbe {
namespace {

constexpr float kHertzPerBin = static_cast<float>(kSampleRate) / kFftSize;
constexpr int kLowestBin = 9;     // 281 Hz
constexpr int kHighestBin = 112;  // 3500 Hz
constexpr int kLobeBins = 3;
constexpr float kMinPurity = 0.97f;
// A voice can be as pure as a tone, but not as steady.
constexpr float kMaxDrift = 0.003f;
constexpr int kFramesToLock = 3;
constexpr float kOtherHarmonics = 0.001f;
constexpr float kMaxDetuning = 0.005f;

struct Peak {
  float frequency, amplitude;
};

std::optional<Peak> FindLonePeak(const Spectrum& spectrum) {
  int bin = kLowestBin;
  for (int m = kLowestBin; m <= kHighestBin; ++m) {
    if (spectrum.Power(m) > spectrum.Power(bin)) bin = m;
  }
  const float lobe = spectrum.Energy(bin - kLobeBins, bin + kLobeBins + 1);
  if (lobe < 1 || lobe < kMinPurity * spectrum.Energy(0, kNyquistBin + 1)) return std::nullopt;

  // The top of the window's main lobe is nearly a parabola in decibels.
  const auto level = [&](int m) { return std::log(spectrum.Power(m) + 1e-6f); };
  const float below = level(bin - 1), top = level(bin), above = level(bin + 1);
  if (top <= (below + above) / 2 || top < std::max(below, above)) return std::nullopt;
  const float offset = (above - below) / (2 * (2 * top - below - above));
  return Peak{(bin + offset) * kHertzPerBin, std::exp((top + (above - below) * offset / 4) / 2)};
}

// Every band is voiced, because decoders add phase noise in proportion to the unvoiced ones.
Model ToneModel(TonePlacement placement, float amplitude) {
  Model model{.pitch_index = placement.pitch_index, .harmonics = HarmonicCount(placement.pitch_index)};
  model.voiced = (uint64_t{1} << model.harmonics) - 1;
  std::fill_n(model.amplitude.begin(), model.harmonics, kOtherHarmonics * amplitude);
  model.amplitude[placement.harmonic_index] = amplitude;
  return model;
}

// The other harmonics against the tone, as an amplitude ratio, once the predictor has settled.
float Leakage(TonePlacement placement, float amplitude) {
  constexpr int kSettlingFrames = 4;
  Quantiser near_end, far_end;
  Model heard;
  for (int frame = 0; frame < kSettlingFrames; ++frame) {
    heard = far_end.Dequantise(near_end.Quantise(ToneModel(placement, amplitude)));
  }
  const float tone = std::exchange(heard.amplitude[placement.harmonic_index], 0);
  return std::sqrt(std::inner_product(heard.amplitude.begin(), heard.amplitude.end(), heard.amplitude.begin(), 0.0f)) /
         tone;
}

// Some harmonics cannot stand out alone through the quantiser, so try the few with the most bits to spend.
TonePlacement Place(Peak peak) {
  constexpr int kMaxTrials = 8;
  constexpr float kLeakageCost = 0.05f;  // -30 dB is as bad as 0.16 % of detuning
  TonePlacement best;
  float best_cost = std::numeric_limits<float>::max();
  for (int pitch_index = 0, trials = 0; pitch_index <= kMaxPitchIndex && trials < kMaxTrials; ++pitch_index) {
    const float fundamental = static_cast<float>(Fundamental(pitch_index)) * kSampleRate / (2 * kPi);
    const int harmonic =
        std::clamp(static_cast<int>(peak.frequency / fundamental + 0.5f), 1, HarmonicCount(pitch_index));
    const float detuning = std::abs(harmonic * fundamental / peak.frequency - 1);
    if (detuning > kMaxDetuning) continue;
    ++trials;
    const TonePlacement trial{pitch_index, harmonic - 1};
    const float cost = detuning + kLeakageCost * Leakage(trial, peak.amplitude);
    if (cost < best_cost) best = trial, best_cost = cost;
  }
  return best;
}

}  // namespace

std::optional<Model> ToneDetector::Detect(const Spectrum& spectrum) {
  const auto peak = FindLonePeak(spectrum);
  if (!peak || std::abs(peak->frequency - frequency_) > kMaxDrift * frequency_) {
    frequency_ = peak ? peak->frequency : 0;
    steady_frames_ = 1;
    return std::nullopt;
  }
  if (steady_frames_ < kFramesToLock) {
    if (++steady_frames_ < kFramesToLock) return std::nullopt;
    frequency_ = peak->frequency;
    placement_ = Place(*peak);
  }
  return ToneModel(placement_, peak->amplitude);
}

}  // namespace iwf::imbe
