#pragma once

#include <array>
#include <span>

#include "codec/imbe/fft.h"
#include "codec/imbe/model.h"

namespace iwf::imbe {

// What lies in the bins of each harmonic of one trial period.
struct HarmonicFit {
  PerHarmonic energy{};
  PerHarmonic periodic{};  // the part of that energy which one steady sinusoid explains
  PerHarmonic voiced_amplitude{};
  PerHarmonic unvoiced_amplitude{};
};

// One frame through the annex C window, scaled so that a sinusoid of peak 2M has height M.
class Spectrum {
 public:
  static constexpr int kReach = 110;
  static constexpr int kSpan = 2 * kReach + 1;

  explicit Spectrum(std::span<const float, kSpan> speech);

  // The period near this one whose harmonics fit best, to a quarter of a sample.
  float Refine(float period) const;
  HarmonicFit Fit(float period, int harmonics) const;

  float Power(int bin) const { return power_[bin]; }
  float Energy(int first_bin, int end_bin) const;

 private:
  struct Projection {
    float periodic, window_energy;
  };
  Projection Project(float centre, int first_bin, int end_bin) const;

  FftArray real_{}, imaginary_{}, power_{};
};

}  // namespace iwf::imbe
