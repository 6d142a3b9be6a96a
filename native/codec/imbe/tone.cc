#include "codec/imbe/tone.h"

#include <algorithm>
#include <cmath>
#include <limits>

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
constexpr float kOtherHarmonics = 0.004f;  // -48 dB; the quantiser cannot hold a deeper contrast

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

struct Placement {
  int pitch_index, harmonic;
};

// A lower fundamental offers finer frequencies but fewer bits a harmonic, and so a less pure tone.
Placement Place(float frequency) {
  constexpr float kCostPerHarmonic = 0.00015f;  // as a relative frequency error
  Placement best{0, 1};
  float best_cost = std::numeric_limits<float>::max();
  for (int pitch_index = 0; pitch_index <= kMaxPitchIndex; ++pitch_index) {
    const float fundamental = static_cast<float>(Fundamental(pitch_index)) * kSampleRate / (2 * kPi);
    const int harmonics = HarmonicCount(pitch_index);
    const int harmonic = std::clamp(static_cast<int>(frequency / fundamental + 0.5f), 1, harmonics);
    const float cost = std::abs(harmonic * fundamental / frequency - 1) + kCostPerHarmonic * harmonics;
    if (cost < best_cost) best = {pitch_index, harmonic}, best_cost = cost;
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
    const Placement placement = Place(frequency_);
    pitch_index_ = placement.pitch_index;
    harmonic_ = placement.harmonic;
  }

  // Every band is voiced, because decoders add phase noise in proportion to the unvoiced ones.
  Model model{.pitch_index = pitch_index_, .harmonics = HarmonicCount(pitch_index_)};
  model.voiced = (uint64_t{1} << model.harmonics) - 1;
  std::fill_n(model.amplitude.begin(), model.harmonics, kOtherHarmonics * peak->amplitude);
  model.amplitude[harmonic_ - 1] = peak->amplitude;
  return model;
}

}  // namespace iwf::imbe
