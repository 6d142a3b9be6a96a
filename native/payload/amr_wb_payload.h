// The AMR-WB payload of RFC 4867, bandwidth-efficient (4.3) or octet-aligned (4.4), without CRC or interleaving.
#pragma once

#include <optional>

#include "codec/amr_wb/frame_type.h"
#include "payload/frame.h"

namespace iwf::amr_wb {

inline constexpr int kNoModeRequest = 15;

constexpr FrameKind KindOf(int type) {
  if (type == kSpeechLost) return FrameKind::kLost;
  return type <= kHighestMode ? FrameKind::kSpeech : FrameKind::kSilence;
}

// NO_DATA or SPEECH_LOST.
Frame EmptyFrame(int type);

// Returns the CMR, or nothing unless the payload is exactly as long as its table of contents says.
// A frame marked as damaged comes out as an empty one.
std::optional<int> Unpack(Bytes payload, bool octet_aligned, ReceivedFrames& frames);

void Pack(std::span<const Frame> frames, bool octet_aligned, Writer& out);

}  // namespace iwf::amr_wb
