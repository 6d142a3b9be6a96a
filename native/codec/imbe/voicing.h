#pragma once

#include <cstdint>

#include "codec/imbe/pitch.h"
#include "codec/imbe/spectrum.h"

namespace iwf::imbe {

class VoicingEstimator {
 public:
  // Returns one bit a harmonic, as in Model::voiced, equal within each band.
  uint64_t Decide(const Spectrum& spectrum, Pitch pitch, int harmonics);

 private:
  float Confidence(const Spectrum& spectrum);

  float peak_energy_ = 100000;
  uint64_t voiced_ = 0;
};

}  // namespace iwf::imbe
