#include "payload/amr_wb_payload.h"

namespace iwf::amr_wb {
namespace {

// Octet alignment pads every field to a whole byte.
class BitReader {
 public:
  BitReader(Bytes bytes, bool octet_aligned) : bytes_(bytes), octet_aligned_(octet_aligned) {}

  // Up to eight bits. Past the end it reads zeros.
  uint8_t Read(unsigned bits) {
    const unsigned window = ByteAt(position_ / 8) << 8 | ByteAt(position_ / 8 + 1);
    const unsigned value = window >> (16 - position_ % 8 - bits) & ((1u << bits) - 1);
    position_ += octet_aligned_ ? 8 : bits;
    return value;
  }

  // Fills the last byte from its top.
  void Read(std::span<uint8_t> out, unsigned bits) {
    if (bits == 0) return;
    const std::size_t first = position_ / 8;
    const unsigned shift = position_ % 8;
    position_ += octet_aligned_ ? 8 * out.size() : bits;
    if (bytes_read() > bytes_.size()) return;
    const uint8_t* in = &bytes_[first];
    const std::size_t last = out.size() - 1;
    if (shift == 0) {
      std::copy_n(in, last, out.begin());
    } else {
      for (std::size_t i = 0; i < last; ++i) out[i] = in[i] << shift | in[i + 1] >> (8 - shift);
    }
    out[last] = (in[last] << shift | ByteAt(first + last + 1) >> (8 - shift)) & 0xff << (8 * out.size() - bits);
  }

  std::size_t bytes_read() const { return (position_ + 7) / 8; }

 private:
  unsigned ByteAt(std::size_t index) const { return index < bytes_.size() ? bytes_[index] : 0; }

  Bytes bytes_;
  bool octet_aligned_;
  std::size_t position_ = 0;
};

class BitWriter {
 public:
  BitWriter(Writer& out, bool octet_aligned) : out_(out), octet_aligned_(octet_aligned) {}

  void Write(unsigned value, unsigned bits) {
    pending_ = pending_ << bits | value;
    count_ += bits;
    if (count_ >= 8) out_.Number(pending_ >> (count_ -= 8), 1);
    if (octet_aligned_) Pad();
  }

  // From the top of the last byte.
  void Write(Bytes bytes, unsigned bits) {
    if (bits == 0) return;
    const Bytes whole = bytes.first(bytes.size() - 1);
    if (count_ == 0) {
      out_.Append(whole);
    } else {
      const unsigned shift = count_;
      const std::span<uint8_t> out = out_.Take(whole.size());
      out[0] = pending_ << (8 - shift) | whole[0] >> shift;
      for (std::size_t i = 1; i < whole.size(); ++i) out[i] = whole[i - 1] << (8 - shift) | whole[i] >> shift;
      pending_ = whole.back();
    }
    const unsigned rest = bits - 8 * whole.size();
    Write(bytes.back() >> (8 - rest), rest);
  }

  void Pad() {
    if (count_ > 0) out_.Number(pending_ << (8 - count_), 1);
    count_ = 0;
  }

 private:
  Writer& out_;
  bool octet_aligned_;
  unsigned pending_ = 0;
  unsigned count_ = 0;
};

unsigned BitsOf(const Frame& frame) { return kFrameBits[TypeOf(frame.data[0])]; }

constexpr unsigned kMoreFrames = 0x20;

}  // namespace

Frame EmptyFrame(int type) {
  Frame frame;
  frame.kind = KindOf(type);
  frame.size = 1;
  frame.data[0] = HeaderOf(type);
  return frame;
}

std::optional<int> Unpack(Bytes payload, bool octet_aligned, ReceivedFrames& frames) {
  frames.Clear();
  BitReader in(payload, octet_aligned);
  const int request = in.Read(4);
  for (unsigned entry = kMoreFrames; entry & kMoreFrames;) {
    entry = in.Read(6);
    const int type = entry >> 1 & 15;
    if (IsReserved(type) || frames.full()) return std::nullopt;
    Frame& frame = frames.Add();
    frame.kind = KindOf(type);
    frame.size = StoredBytes(type);
    frame.data[0] = HeaderOf(type, entry & 1);
  }
  for (Frame& frame : frames.frames()) {
    in.Read(std::span(frame.data).subspan(1, frame.size - 1), BitsOf(frame));
    if (!IsIntact(frame.data[0])) frame = EmptyFrame(frame.kind == FrameKind::kSilence ? kNoData : kSpeechLost);
  }
  if (in.bytes_read() != payload.size()) return std::nullopt;
  return request;
}

void Pack(std::span<const Frame> frames, bool octet_aligned, Writer& out) {
  BitWriter bits(out, octet_aligned);
  bits.Write(kNoModeRequest, 4);
  for (const Frame& frame : frames) bits.Write((&frame == &frames.back() ? 0 : kMoreFrames) | frame.data[0] >> 2, 6);
  for (const Frame& frame : frames) bits.Write(frame.bytes().subspan(1), BitsOf(frame));
  bits.Pad();
}

}  // namespace iwf::amr_wb
