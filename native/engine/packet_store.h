#pragma once

#include <vector>

#include "engine/timer.h"
#include "payload/rtp.h"

namespace iwf {

// A received packet's particulars, once it is in sequence.
struct Arrival {
  RtpHeader header{};
  Time time{};
  uint32_t source = 0;  // rises when the sender changes its SSRC or starts its numbers afresh
  uint32_t lost = 0;    // packets that this stream has lost so far
};

// A short list of datagrams, each with a note, in memory that is reserved at the first. Most streams never need it.
template <typename Note>
class PacketStore {
 public:
  bool Fits(Bytes bytes) const { return size() < kMaxPackets && bytes_.size() + bytes.size() <= max_bytes_; }
  void Reserve(std::size_t bytes) { max_bytes_ = std::max(max_bytes_, bytes); }

  // It must fit.
  void Add(const Note& note, Bytes bytes) {
    entries_.reserve(kMaxPackets);
    bytes_.reserve(max_bytes_);
    entries_.push_back({note, bytes_.size(), bytes.size()});
    bytes_.insert(bytes_.end(), bytes.begin(), bytes.end());
  }

  void Remove(std::size_t index) {
    const Entry gone = entries_[index];
    bytes_.erase(bytes_.begin() + gone.offset, bytes_.begin() + gone.offset + gone.size);
    for (auto later = entries_.erase(entries_.begin() + index); later != entries_.end(); ++later) {
      later->offset -= gone.size;
    }
  }

  std::size_t size() const { return entries_.size(); }
  bool empty() const { return entries_.empty(); }
  const Note& note(std::size_t index) const { return entries_[index].note; }
  Bytes bytes(std::size_t index) const { return Bytes(bytes_).subspan(entries_[index].offset, entries_[index].size); }

 private:
  // A second of two talk spurts at once.
  static constexpr std::size_t kMaxPackets = 128;
  std::size_t max_bytes_ = 8192;

  struct Entry {
    Note note;
    std::size_t offset;
    std::size_t size;
  };

  std::vector<Entry> entries_;
  std::vector<uint8_t> bytes_;
};

}  // namespace iwf
