#pragma once

#include "codec/imbe/model.h"

namespace iwf::imbe {

// Sharpens the formants, as the standard's decoder does. Returns the sum of squared amplitudes (R0), which it keeps.
float Enhance(Model& model);

}  // namespace iwf::imbe
