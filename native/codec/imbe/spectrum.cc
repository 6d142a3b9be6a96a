#include "codec/imbe/spectrum.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "codec/imbe/window.h"

namespace iwf::imbe {
namespace {

constexpr int kStepsPerBin = 64;
constexpr int kResponseBins = 8;  // more than half the widest harmonic spacing

struct Window {
  Window() : samples(KaiserWindow<Spectrum::kReach>(6)) {
    const float sum = std::accumulate(samples.begin(), samples.end(), 0.0f);
    for (float& sample : samples) sample /= sum;
    for (std::size_t step = 0; step < response.size(); ++step) {
      const double frequency = 2 * std::numbers::pi * step / (kStepsPerBin * kFftSize);
      double value = 0;
      for (int n = 0; n < Spectrum::kSpan; ++n) value += samples[n] * std::cos(frequency * (n - Spectrum::kReach));
      response[step] = static_cast<float>(value);
    }
  }
  std::array<float, Spectrum::kSpan> samples;
  std::array<float, kStepsPerBin * kResponseBins> response;
};

const Window& SharedWindow() {
  static const Window window;
  return window;
}

}  // namespace

Spectrum::Spectrum(std::span<const float, kSpan> speech) {
  const Window& window = SharedWindow();
  for (int n = 0; n < kReach; ++n) real_[kFftSize - kReach + n] = speech[n] * window.samples[n];
  for (int n = kReach; n < kSpan; ++n) real_[n - kReach] = speech[n] * window.samples[n];
  Fft(real_, imaginary_);
  for (int m = 0; m <= kNyquistBin; ++m) power_[m] = real_[m] * real_[m] + imaginary_[m] * imaginary_[m];
}

float Spectrum::Energy(int first_bin, int end_bin) const {
  return std::accumulate(power_.begin() + first_bin, power_.begin() + end_bin, 0.0f);
}

float Spectrum::PeriodicEnergy(float spacing, int first_harmonic, int end_harmonic) const {
  const Window& window = SharedWindow();
  float periodic = 0;
  for (int i = first_harmonic, m = FirstBin(spacing, i); i < end_harmonic; ++i) {
    const int centre = static_cast<int>((i + 1) * spacing * kStepsPerBin + 0.5f);
    float real = 0, imaginary = 0, window_energy = 0;
    for (const int end = FirstBin(spacing, i + 1); m < end; ++m) {
      const float response = window.response[std::abs(m * kStepsPerBin - centre)];
      real += real_[m] * response;
      imaginary += imaginary_[m] * response;
      window_energy += response * response;
    }
    periodic += (real * real + imaginary * imaginary) / window_energy;
  }
  return periodic;
}

// The standard looks only above 1560 Hz, where many voices have no harmonics to fit.
float Spectrum::Refine(float period) const {
  const int harmonics = static_cast<int>(0.9254f * period / 2 - 0.5f);
  float best = period, best_periodic = 0;
  for (int eighths = -9; eighths <= 9; eighths += 2) {
    const float trial = period + eighths / 8.0f;
    const float periodic = PeriodicEnergy(kFftSize / trial, 0, harmonics);
    if (periodic > best_periodic) best = trial, best_periodic = periodic;
  }
  return best;
}

}  // namespace iwf::imbe
