#pragma once

#include <span>

#include "codec/imbe/model.h"

namespace iwf::imbe {

// (amplitude + ramp·n)·cos(phase + frequency·n + chirp·n²), angles in radians.
struct Sinusoid {
  float amplitude, ramp, phase, frequency, chirp;
};

// Up to one sinusoid a harmonic, rendered together by turning a phasor in each vector lane.
class Oscillators {
 public:
  void Add(const Sinusoid& sinusoid);
  // Adds samples n = 0, 1, ... of their sum to `pcm`, which is no longer than a frame.
  void Render(std::span<float> pcm) const;

 private:
  int count_ = 0;
  PerHarmonic amplitude_{}, ramp_{}, phase_{}, step_{}, bend_{};
};

}  // namespace iwf::imbe
