#pragma once

#include "codec/imbe/lanes.h"

// Both vocoders choose their vector instructions in the same way.
#define IWF_TETRA_KERNEL IWF_IMBE_KERNEL

namespace iwf::tetra {

using imbe::kLanes;
using imbe::Lanes;
using imbe::LanesAt;
using imbe::Sum;

// `count` is a multiple of 16.
[[gnu::always_inline]] inline float Dot(const float* a, const float* b, int count) {
  Lanes even{}, odd{};
  for (int n = 0; n < count; n += 2 * kLanes) {
    even += LanesAt(a + n) * LanesAt(b + n);
    odd += LanesAt(a + n + kLanes) * LanesAt(b + n + kLanes);
  }
  even += odd;
  return Sum(even);
}

}  // namespace iwf::tetra
