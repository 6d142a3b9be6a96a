// The RTP payload of the P25 ISSI (TIA-102.BACA): a control octet, all block headers, then all blocks.
#pragma once

#include <optional>

#include "payload/frame.h"

namespace iwf::issi {

inline constexpr int kSuperframeFrames = 18;
inline constexpr int kFirstSyncPosition = 11;
inline constexpr int kLastSyncPosition = 16;
inline constexpr std::size_t kSyncPieceBytes = 3;
inline constexpr std::size_t kMaxFramesPerPacket = 3;
inline constexpr uint8_t kEncryptedOption = 0x40;
inline constexpr uint8_t kClearAlgorithm = 0x80;

// MI(72) ALGID(8) key id(16) parity(48).
using EncryptionSync = std::array<uint8_t, 18>;
inline constexpr EncryptionSync kClearSync{0, 0, 0, 0, 0, 0, 0, 0, 0, 0x80, 0, 0, 0xac, 0xb8, 0xa4, 0x9b, 0xdc, 0x75};

// The part of a header word that belongs to the talker: MI(72) ALGID(8) key id(16) MFID(8).
using CipherHeader = std::array<uint8_t, 13>;
inline constexpr CipherHeader kClearHeader{0, 0, 0, 0, 0, 0, 0, 0, 0, kClearAlgorithm};

// IMBE's silence. The last bit alternates from frame to frame.
inline constexpr std::array<uint8_t, 11> kSilence{0x04, 0x0c, 0xfd, 0x7b, 0xfb, 0x7d, 0xf2, 0x7b, 0x3d, 0x9e, 0x44};

enum PacketType : uint8_t { kRequest = 0, kProgress = 2, kEnd = 3, kStart = 4 };

// All but the voice of a received payload.
struct Labels {
  uint8_t type = 0;
  uint8_t service_options = 0;
  uint8_t tsn = 0;
  uint32_t fingerprint = 0;  // of the packet-type block and the control word
  std::optional<CipherHeader> header;
};

// What the voice packets that we send say about their talk spurt.
struct Spurt {
  uint8_t tsn = 0;
  uint8_t service_options = 0;
  uint8_t heartbeat_seconds = 0;
  uint32_t wacn = 0;
  uint16_t system = 0;
  uint32_t unit = 0;
  uint8_t priority = 0;
  uint16_t talkgroup = 0;
};

std::optional<Labels> Unpack(Bytes payload, ReceivedFrames& frames);

// Writes a PROGRESS packet. The frames must have been placed.
void Pack(const Spurt& spurt, const std::optional<CipherHeader>& header, std::span<const Frame> frames, Writer& out);

// Puts a frame at a position of the outgoing superframe. A clear frame gets that position's encryption sync.
void Place(Frame& frame, int position, int superframe);

// Stands in for a frame that never came, so that the superframe keeps its shape.
Frame LostFrame(int position);

AirErrors AirErrorsOf(const Frame& frame);

constexpr bool CarriesSync(int position) { return position >= kFirstSyncPosition && position <= kLastSyncPosition; }

}  // namespace iwf::issi
