#pragma once

#include <span>

#include "codec/imbe/model.h"
#include "codec/imbe/spectrum.h"

namespace iwf::imbe {

// Gives each harmonic of `model`, voiced or not, the amplitude that keeps the energy of its part of the spectrum.
void EstimateAmplitudes(std::span<const float, Spectrum::kSpan> speech, float period, Model& model);

}  // namespace iwf::imbe
