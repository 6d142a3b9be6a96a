#pragma once

#include <array>

#include "codec/tetra/envelope.h"
#include "codec/tetra/excitation.h"
#include "codec/tetra/frame.h"
#include "codec/tetra/subframe.h"

// The encoder's choice of lags.
namespace iwf::tetra {

// Whole lags, at most kRelativeLags of them. The search goes two thirds of a sample beyond each end.
struct LagRange {
  int lowest;
  int count;
  bool relative;  // a first subframe's long lags have no fraction
};

// Finds roughly where a frame's lags lie, from the speech alone.
class OpenLoopPitch {
 public:
  void Append(const float* speech, const Predictor& predictor);
  // For the first of the last four subframes.
  LagRange Range() const;

 private:
  std::array<float, kMaxLag + kFrameSamples> weighted_{};  // newest last
};

// The lag whose past excitation, through `response`, is most like `target`.
Lag SearchLag(const Excitation& excitation, const Signal& residual, const Signal& target, const Signal& response,
              LagRange range);

}  // namespace iwf::tetra
