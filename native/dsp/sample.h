#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>

namespace iwf {

inline constexpr float kFullScale = 32768;

inline int16_t ToInt16(float sample) {
  return static_cast<int16_t>(std::lrint(std::clamp(sample, -kFullScale, kFullScale - 1)));
}

}  // namespace iwf
