#pragma once

#include <atomic>
#include <memory>
#include <optional>

#include "payload/issi_payload.h"

namespace iwf {

// What a burst hands to one of its listeners.
struct Delivery {
  enum class Kind : uint8_t {
    kVoice,
    kEnd,   // the burst has been sent whole
    kStop,  // the listener has left the route
  };

  Kind kind = Kind::kVoice;
  uint32_t stream = 0;
  uint64_t claim = 0;  // rises each time that a stream is put on a route
  Frame frame{};
  std::optional<issi::CipherHeader> header{};  // if the talker's header word holds for this frame
};

// Deliveries for the streams of another shard: a bounded queue without locks, for many writers and one reader.
class Mailbox {
 public:
  Mailbox() {
    for (std::size_t i = 0; i < kCapacity; ++i) cells_[i].turn.store(i, std::memory_order_relaxed);
  }

  bool Push(const Delivery& delivery) {
    for (uint64_t ticket = tail_.load(std::memory_order_relaxed);;) {
      Cell& cell = cells_[ticket % kCapacity];
      if (cell.turn.load(std::memory_order_acquire) < ticket) return false;
      if (!tail_.compare_exchange_weak(ticket, ticket + 1, std::memory_order_relaxed)) continue;
      cell.delivery = delivery;
      if (delivery.frame.samples) cell.delivery.frame.MoveSamplesTo(samples_[ticket % kCapacity].data());
      cell.turn.store(ticket + 1, std::memory_order_release);
      return true;
    }
  }

  // A waveform lasts until the next call.
  std::optional<Delivery> Pop() {
    Cell& cell = cells_[head_ % kCapacity];
    if (cell.turn.load(std::memory_order_acquire) != head_ + 1) return std::nullopt;
    Delivery delivery = cell.delivery;
    if (delivery.frame.samples) delivery.frame.MoveSamplesTo(popped_.data());
    cell.turn.store(head_++ + kCapacity, std::memory_order_release);
    return delivery;
  }

 private:
  static constexpr std::size_t kCapacity = 1024;
  using Samples = std::array<uint8_t, kMaxFrameBytes>;

  // Free for the writer whose ticket equals `turn`, and full when `turn` is one more.
  struct Cell {
    std::atomic<uint64_t> turn;
    Delivery delivery;
  };

  std::unique_ptr<Cell[]> cells_ = std::make_unique<Cell[]>(kCapacity);
  // Apart from the cells, so that the memory stays untouched where only vocoders are in use.
  std::unique_ptr<Samples[]> samples_ = std::make_unique_for_overwrite<Samples[]>(kCapacity);
  Samples popped_;
  std::atomic<uint64_t> tail_ = 0;
  uint64_t head_ = 0;
};

}  // namespace iwf
