#pragma once

#include "codec/tetra/frame.h"
#include "codec/tetra/subframe.h"

namespace iwf::tetra {

// The pulses that, each through `response`, are most like `target`. Every combination is tried.
Pulses SearchPulses(const Signal& target, const Signal& response);

}  // namespace iwf::tetra
