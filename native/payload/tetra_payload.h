// The RTP payload `audio/TETRA` (draft-ietf-payload-tetra-03): for each frame of 30 ms, two bytes and then its 18.
#pragma once

#include "payload/frame.h"

namespace iwf::tetra_payload {

inline constexpr std::size_t kBlockBytes = 20;
inline constexpr uint8_t kFirstHalf = 0x80;

// False unless the payload is a whole number of blocks. One that is stolen, bad or undecrypted comes out as lost, and
// keeps its bits.
bool Unpack(Bytes payload, ReceivedFrames& frames);

// Gives a frame that was made here its header. `first` is the first half of its pair, if that is yet to be sent.
void Place(Frame& frame, bool second_half, Frame* first);

void Pack(std::span<const Frame> frames, Writer& out);

}  // namespace iwf::tetra_payload
