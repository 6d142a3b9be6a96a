#pragma once

#include "payload/frame.h"

namespace iwf {

// Silence, coded as speech. It may be repeated without end.
Frame SilentFrame(CodecId codec, int mode = 0);

}  // namespace iwf
