// The RTP header (RFC 3550 5.1).
#pragma once

#include <optional>

#include "payload/bytes.h"

namespace iwf {

inline constexpr std::size_t kRtpHeaderBytes = 12;

struct RtpHeader {
  bool marker;
  uint8_t payload_type;
  uint16_t sequence;
  uint32_t timestamp;
  uint32_t ssrc;
};

struct RtpPacket {
  RtpHeader header;
  Bytes payload;
};

// RFC 5761 4.
inline bool IsRtcp(Bytes datagram) {
  return datagram.size() >= 4 && datagram[0] >> 6 == 2 && datagram[1] >= 192 && datagram[1] <= 223;
}

inline std::optional<RtpPacket> ParseRtp(Bytes datagram) {
  if (datagram.size() < kRtpHeaderBytes || datagram[0] >> 6 != 2) return std::nullopt;
  std::size_t start = kRtpHeaderBytes + 4 * (datagram[0] & 15);
  if (datagram[0] & 0x10) {
    if (datagram.size() < start + 4) return std::nullopt;
    start += 4 + 4 * ReadNumber(datagram, start + 2, 2);
  }
  const std::size_t padding = datagram[0] & 0x20 ? datagram.back() : 0;
  if (datagram.size() < start + padding) return std::nullopt;
  const RtpHeader header{datagram[1] >= 0x80, static_cast<uint8_t>(datagram[1] & 0x7f),
                         static_cast<uint16_t>(ReadNumber(datagram, 2, 2)), ReadNumber(datagram, 4, 4),
                         ReadNumber(datagram, 8, 4)};
  return RtpPacket{header, datagram.subspan(start, datagram.size() - start - padding)};
}

inline void WriteRtpHeader(const RtpHeader& header, Writer& out) {
  out.Number(0x80, 1);
  out.Number(header.marker << 7 | header.payload_type, 1);
  out.Number(header.sequence, 2);
  out.Number(header.timestamp, 4);
  out.Number(header.ssrc, 4);
}

}  // namespace iwf
