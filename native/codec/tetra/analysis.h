#pragma once

#include <span>

#include "codec/tetra/envelope.h"
#include "codec/tetra/frame.h"

// The encoder's choice of a spectral envelope.
namespace iwf::tetra {

inline constexpr int kAnalysisSamples = 256;

// Speech that gives no stable filter gives `previous`.
Lsps MeasureLsps(std::span<const float, kAnalysisSamples> speech, const Lsps& previous);
LspIndices Quantise(const Lsps& lsps);

}  // namespace iwf::tetra
