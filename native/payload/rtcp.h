// RTCP reports (RFC 3550 6.4-6.6).
#pragma once

#include <optional>
#include <string_view>

#include "payload/bytes.h"

namespace iwf::rtcp {

struct SenderInfo {
  uint64_t ntp_time;
  uint32_t timestamp;
  uint32_t packets;
  uint32_t octets;
};

struct ReportBlock {
  uint32_t ssrc;
  uint8_t fraction_lost;  // in 1/256
  uint32_t lost;
  uint32_t highest_sequence;
  uint32_t jitter;  // in timestamp units
  uint32_t last_report;
  uint32_t since_last_report;  // in 1/65536 s
};

struct Report {
  uint32_t ssrc;
  std::string_view cname;
  std::optional<SenderInfo> sender;
  std::optional<ReportBlock> block;
  bool goodbye;
};

// A compound packet: SR or RR, SDES, and perhaps BYE.
void Write(const Report& report, Writer& out);

// The middle 32 bits of the NTP time, if the datagram begins with a sender report.
std::optional<uint32_t> SenderReportTime(Bytes datagram);

}  // namespace iwf::rtcp
