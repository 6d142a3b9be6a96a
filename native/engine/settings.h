#pragma once

#include "engine/socket.h"

namespace iwf {

inline constexpr std::size_t kMaxFramesPerPacket = 20;

struct StreamSettings {
  Endpoint remote;
  bool latching = false;
  bool rtcp = false;
  uint8_t send_payload_type = 0;
  uint8_t receive_payload_type = 0;
  CodecId codec = CodecId::kAmrWb;
  std::size_t frames_per_packet = 1;
  // AMR-WB only.
  bool octet_aligned = false;
  bool dtx = false;
  uint16_t mode_set = 0;  // a bit for each mode
  int mode = 0;
};

// The frames that a listener wants now. It is small, so that a burst on any thread can read it atomically.
struct alignas(8) OutputFormat {
  bool configured = false;
  CodecId codec = CodecId::kAmrWb;
  bool dtx = false;
  uint8_t mode = 0;            // to encode with
  uint32_t allowed_modes = 0;  // a bit for each mode that may pass as the talker sent it

  bool operator==(const OutputFormat&) const = default;
};

}  // namespace iwf
