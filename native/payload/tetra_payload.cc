#include "payload/tetra_payload.h"

namespace iwf::tetra_payload {
namespace {

constexpr std::size_t kHeaderBytes = 2;
constexpr std::size_t kVoiceBytes = kBlockBytes - kHeaderBytes;
constexpr uint8_t kStealing = 0x38;
constexpr uint8_t kFirstBad = 0x04;
constexpr uint8_t kSecondBad = 0x02;
constexpr uint8_t kUndecrypted = 0x01;
constexpr int kBothStolen = 3;  // and above; below it, only a first half is

bool IsSpeech(uint8_t control) {
  const int stealing = (control & kStealing) >> 3;
  if (control & kUndecrypted) return false;
  if (control & kFirstHalf) return stealing == 0 && !(control & kFirstBad);
  return stealing < kBothStolen && !(control & kSecondBad);
}

}  // namespace

bool Unpack(Bytes payload, ReceivedFrames& frames) {
  frames.Clear();
  if (payload.empty() || payload.size() % kBlockBytes != 0) return false;
  for (; !payload.empty(); payload = payload.subspan(kBlockBytes)) {
    if (frames.full()) return false;
    Frame& frame = frames.Add();
    frame.codec = CodecId::kTetra;
    frame.kind = IsSpeech(payload[0]) ? FrameKind::kSpeech : FrameKind::kLost;
    frame.tetra = {{payload[0], payload[1]}, true};
    frame.Assign(payload.subspan(kHeaderBytes, kVoiceBytes));
  }
  return true;
}

void Place(Frame& frame, bool second_half, Frame* first) {
  uint8_t& control = frame.tetra.header[0];
  if (!frame.tetra.received) {
    control = second_half ? 0 : kFirstHalf;
    if (frame.kind == FrameKind::kLost) control |= second_half ? kSecondBad : kFirstBad;
  }
  if (!first || (first->tetra.received && frame.tetra.received)) return;
  // Both blocks of a pair say the same of its halves.
  const uint8_t shared = (control | first->tetra.header[0]) & (kStealing | kFirstBad | kSecondBad);
  control |= shared;
  first->tetra.header[0] |= shared;
}

void Pack(std::span<const Frame> frames, Writer& out) {
  for (const Frame& frame : frames) {
    out.Append(frame.tetra.header);
    out.Append(frame.bytes());
  }
}

}  // namespace iwf::tetra_payload
