#pragma once

#include <array>
#include <span>

namespace iwf::imbe {

struct Pitch {
  float period;  // in samples, to half a sample
  float error;   // the share of energy that the period fails to explain
};

// The standard's first pitch estimate, tracked from the past alone.
class PitchTracker {
 public:
  static constexpr int kSpan = 321;

  Pitch Track(std::span<const float, kSpan> speech);

 private:
  int half_samples_ = 200;
  std::array<float, 2> past_errors_{};
};

}  // namespace iwf::imbe
