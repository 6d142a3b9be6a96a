#pragma once

#include <array>
#include <span>

#include "codec/imbe/fft.h"
#include "codec/imbe/model.h"

namespace iwf::imbe {

// One frame through the annex C window, scaled so that a sinusoid of peak 2M has height M.
class Spectrum {
 public:
  static constexpr int kReach = 110;
  static constexpr int kSpan = 2 * kReach + 1;

  explicit Spectrum(std::span<const float, kSpan> speech);

  // The period near this one whose harmonics fit best, to a quarter of a sample.
  float Refine(float period) const;
  // The energy that steady sinusoids explain in these harmonics' bins. `spacing` is the fundamental in bins.
  float PeriodicEnergy(float spacing, int first_harmonic, int end_harmonic) const;
  float Energy(int first_bin, int end_bin) const;
  float Power(int bin) const { return power_[bin]; }

 private:
  FftArray real_{}, imaginary_{}, power_{};
};

}  // namespace iwf::imbe
