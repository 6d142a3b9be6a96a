#pragma once

#include <optional>

#include "codec/imbe/model.h"
#include "codec/imbe/spectrum.h"

namespace iwf::imbe {

struct TonePlacement {
  int pitch_index = 0;
  int harmonic_index = 0;
};

// The full rate has no tone frame, and speech analysis detunes a paging tone. This finds a steady tone and sends it as
// one harmonic of whichever fundamental lands nearest.
class ToneDetector {
 public:
  std::optional<Model> Detect(const Spectrum& spectrum);

 private:
  float frequency_ = 0;  // Hz, when the run of steady frames began
  int steady_frames_ = 0;
  TonePlacement placement_;
};

}  // namespace iwf::imbe
