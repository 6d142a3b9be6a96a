#pragma once

#include "engine/frame_ring.h"
#include "payload/issi_payload.h"

namespace iwf {

// A burst as the talker sent it, with no frame missing.
struct Hold {
  FrameRing frames;
  bool complete = false;
  // A header word holds to the end of the superframe that it came in.
  issi::CipherHeader header{};
  FrameIndex header_begin = 0;
  FrameIndex header_end = 0;
};

}  // namespace iwf
