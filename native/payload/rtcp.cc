#include "payload/rtcp.h"

namespace iwf::rtcp {
namespace {

enum PacketType : uint8_t { kSenderReport = 200, kReceiverReport, kSourceDescription, kGoodbye };
constexpr uint8_t kCname = 1;

// `words` counts what follows the SSRC.
void WriteHeader(PacketType type, int count, std::size_t words, uint32_t ssrc, Writer& out) {
  out.Number(0x80 | count, 1);
  out.Number(type, 1);
  out.Number(words + 1, 2);
  out.Number(ssrc, 4);
}

}  // namespace

void Write(const Report& report, Writer& out) {
  const auto& [ssrc, cname, sender, block, goodbye] = report;
  WriteHeader(sender ? kSenderReport : kReceiverReport, block ? 1 : 0, (sender ? 5 : 0) + (block ? 6 : 0), ssrc, out);
  if (sender) {
    out.Number(sender->ntp_time >> 32, 4);
    out.Number(static_cast<uint32_t>(sender->ntp_time), 4);
    for (const uint32_t word : {sender->timestamp, sender->packets, sender->octets}) out.Number(word, 4);
  }
  if (block) {
    out.Number(block->ssrc, 4);
    out.Number(block->fraction_lost, 1);
    out.Number(std::min(block->lost, 0x7fffffu), 3);
    for (const uint32_t word : {block->highest_sequence, block->jitter, block->last_report, block->since_last_report}) {
      out.Number(word, 4);
    }
  }
  const std::size_t item = 2 + cname.size();
  WriteHeader(kSourceDescription, 1, item / 4 + 1, ssrc, out);
  out.Number(kCname, 1);
  out.Number(cname.size(), 1);
  for (const char letter : cname) out.Number(letter, 1);
  out.Number(0, 4 - item % 4);
  if (goodbye) WriteHeader(kGoodbye, 1, 0, ssrc, out);
}

std::optional<uint32_t> SenderReportTime(Bytes datagram) {
  if (datagram.size() < 28 || datagram[1] != kSenderReport) return std::nullopt;
  return ReadNumber(datagram, 10, 4);
}

}  // namespace iwf::rtcp
