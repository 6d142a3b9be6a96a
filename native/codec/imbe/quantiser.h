#pragma once

#include <array>

#include "codec/imbe/frame.h"
#include "codec/imbe/model.h"

namespace iwf::imbe {

// Turns models into fields and back. Amplitudes are predicted from the last frame, so each end keeps one of these.
class Quantiser {
 public:
  // Also advances the predictor, exactly as the far end's Dequantise will. The sync field is left 0.
  Fields Quantise(const Model& model);
  Model Dequantise(const Fields& fields);

 private:
  PerHarmonic Predict(int harmonics) const;

  int harmonics_ = 30;
  PerHarmonic log_amplitude_{};  // log2, as decoded and never enhanced
};

}  // namespace iwf::imbe
