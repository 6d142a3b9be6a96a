#include "payload/issi_payload.h"

namespace iwf::issi {
namespace {

enum BlockType : uint8_t { kVoice = 0, kPacketType = 1, kHeaderWord = 5, kControlWord = 11, kConsoleWord = 15 };

constexpr uint8_t kSignalBit = 0x80;
constexpr uint8_t kCompactHeaders = 0x40;
constexpr std::size_t kBlockHeaderBytes = 4;
constexpr std::size_t kPacketTypeBytes = 4;
constexpr std::size_t kControlWordBytes = 8;
constexpr std::size_t kHeaderWordBytes = 18;
constexpr std::size_t kVoiceBlockBytes = 14;
constexpr std::size_t kImbeBytes = kSilence.size();
constexpr uint8_t kMuteFlag = 2;
constexpr uint8_t kLostFlag = 1;
constexpr uint16_t kAnyNetworkId = 0xf7e0;  // the NAC that every receiver accepts, and the DUID of a header

constexpr std::array<uint8_t, kSuperframeFrames> kFrameTypes{0xc2, 0xc3, 0xc4, 0xc5, 0xc6, 0xc7, 0xc8, 0xc9, 0x6a,
                                                             0xcb, 0xcc, 0x6d, 0x6e, 0x6f, 0x70, 0x71, 0x72, 0x73};

// Also takes 62-69, 6B and 6C of the fixed-station numbering, and CA for the ninth frame.
std::optional<int> PositionOf(uint8_t type) {
  if (type >= 0xc2 && type <= 0xcc) return type - 0xc2;
  if (type >= 0x62 && type <= 0x73) return type - 0x62;
  return std::nullopt;
}

constexpr std::size_t ExtraBytes(int position) {
  if (CarriesSync(position)) return 4;
  return position % 9 == 8 ? 3 : 0;
}

bool ReadVoice(Bytes block, ReceivedFrames& frames) {
  const auto position = block.size() < kVoiceBlockBytes ? std::nullopt : PositionOf(block[0]);
  if (!position) return false;
  Frame& frame = frames.Add();  // a payload has 63 blocks at most
  frame.codec = CodecId::kImbe;
  frame.size = kImbeBytes;
  std::ranges::copy(block.subspan(1, kImbeBytes), frame.data.begin());
  frame.p25.position = *position;
  frame.p25.status = {block[12], block[13]};
  if (block[12] & (kMuteFlag | kLostFlag)) frame.kind = FrameKind::kLost;
  const std::size_t extra = std::min(block.size() - kVoiceBlockBytes, ExtraBytes(*position));
  std::ranges::copy(block.subspan(kVoiceBlockBytes, extra), frame.p25.extra.begin());
  frame.p25.has_extra = extra >= kSyncPieceBytes;
  return true;
}

void WriteBlockHeader(BlockType type, std::size_t length, Writer& out, uint32_t time_offset = 0) {
  out.Number(0x80 | type, 1);
  out.Number(time_offset << 10 | length, 3);
}

}  // namespace

std::optional<Labels> Unpack(Bytes payload, ReceivedFrames& frames) {
  frames.Clear();
  if (payload.empty() || payload[0] & kCompactHeaders) return std::nullopt;
  const std::size_t blocks = payload[0] & 0x3f;
  std::size_t at = 1 + blocks * kBlockHeaderBytes;
  if (blocks == 0 || payload.size() < at) return std::nullopt;
  Labels labels;
  for (std::size_t i = 0; i < blocks; ++i) {
    const uint32_t header = ReadNumber(payload, 1 + i * kBlockHeaderBytes, kBlockHeaderBytes);
    const uint8_t type = header >> 24 & 0x7f;  // one maker leaves the E bit clear
    const std::size_t length = header & 0x3ff;
    if (payload.size() - at < length) return std::nullopt;
    const Bytes block = payload.subspan(at, length);
    at += length;
    if (i == 0) {
      if (type != kPacketType || length < kPacketTypeBytes) return std::nullopt;
      labels.type = block[0] & 0x7f;
      labels.service_options = block[1];
      labels.tsn = block[2] >> 1;
      labels.fingerprint = Fingerprint(block);
    } else if (type == kControlWord || type == kConsoleWord) {
      labels.fingerprint = Fingerprint(block, labels.fingerprint);
    } else if (type == kHeaderWord) {
      if (length < kHeaderWordBytes) return std::nullopt;
      std::copy_n(block.begin(), kClearHeader.size(), labels.header.emplace().begin());
    } else if (type == kVoice && !ReadVoice(block, frames)) {
      return std::nullopt;
    }
  }
  if (at != payload.size()) return std::nullopt;
  return labels;
}

void Pack(const Spurt& spurt, const std::optional<CipherHeader>& header, std::span<const Frame> frames, Writer& out) {
  out.Number(kSignalBit | (2 + header.has_value() + frames.size()), 1);
  WriteBlockHeader(kPacketType, kPacketTypeBytes, out);
  WriteBlockHeader(kControlWord, kControlWordBytes, out);
  if (header) WriteBlockHeader(kHeaderWord, kHeaderWordBytes, out);
  for (std::size_t i = 0; i < frames.size(); ++i) {
    WriteBlockHeader(kVoice, kVoiceBlockBytes + ExtraBytes(frames[i].p25.position), out, 160 * i);
  }

  const bool encrypted = frames.front().privacy == Privacy::kEncrypted;
  out.Number(kProgress, 1);
  out.Number((spurt.service_options & ~kEncryptedOption) | (encrypted ? kEncryptedOption : 0), 1);
  out.Number(spurt.tsn << 1, 1);
  out.Number(spurt.heartbeat_seconds, 1);

  out.Number(spurt.wacn << 12 | spurt.system, 4);
  out.Number(spurt.unit, 3);
  out.Number(spurt.priority, 1);

  if (header) {
    out.Append(*header);
    out.Number(spurt.talkgroup, 2);
    out.Number(kAnyNetworkId, 2);
    out.Number((frames.front().p25.status[1] & 0x0c) << 4 | frames.size() << 4, 1);  // SF, VBB
  }
  for (const Frame& frame : frames) {
    out.Number(kFrameTypes[frame.p25.position], 1);
    out.Append(frame.bytes());
    out.Append(frame.p25.status);
    out.Append(Bytes(frame.p25.extra).first(ExtraBytes(frame.p25.position)));
  }
}

void Place(Frame& frame, int position, int superframe) {
  P25Signalling& p25 = frame.p25;
  p25.status[1] = (p25.status[1] & 0xf0) | (superframe & 3) << 2;
  if (frame.privacy == Privacy::kEncrypted) return;
  // Low-speed data means something only where the talker put it.
  if (p25.position != position || CarriesSync(position)) p25.extra = {};
  p25.position = position;
  if (CarriesSync(position)) {
    std::copy_n(&kClearSync[(position - kFirstSyncPosition) * kSyncPieceBytes], kSyncPieceBytes, p25.extra.begin());
  }
}

Frame LostFrame(int position) {
  Frame frame;
  frame.codec = CodecId::kImbe;
  frame.kind = FrameKind::kLost;
  frame.size = kImbeBytes;
  std::ranges::copy(kSilence, frame.data.begin());
  frame.p25.position = position;
  frame.p25.status[0] = kLostFlag;
  return frame;
}

AirErrors AirErrorsOf(const Frame& frame) {
  const auto [first, second] = frame.p25.status;
  return {static_cast<uint8_t>(first >> 5), static_cast<uint8_t>(second >> 7), static_cast<uint8_t>(second >> 4 & 7)};
}

}  // namespace iwf::issi
