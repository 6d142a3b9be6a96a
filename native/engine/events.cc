#include "engine/events.h"

namespace iwf {
namespace {

constexpr std::size_t kRecordHeaderBytes = 11;
constexpr std::size_t kCapacityBytes = 4 << 20;

}  // namespace

EventQueue::EventQueue() {
  int ends[2];
  const int result = socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0, ends);
  rope_ = Descriptor(result < 0 ? result : ends[0], "socketpair");
  bell_ = Descriptor(ends[1], "socketpair");
  records_.reserve(kCapacityBytes);
}

bool EventQueue::Push(Event event, uint32_t subject, uint32_t value, Bytes payload) {
  const bool repeated = event != Event::kPlayed && event != Event::kDrained && event != Event::kWithheld;
  const std::lock_guard lock(mutex_);
  const std::size_t start = records_.size();
  const std::size_t end = start + kRecordHeaderBytes + payload.size();
  if (repeated && end > kCapacityBytes) return false;
  records_.resize(end);
  Writer out{std::span(records_).subspan(start)};
  out.Number(static_cast<uint8_t>(event), 1);
  out.Number(subject, 4);
  out.Number(value, 4);
  out.Number(payload.size(), 2);
  out.Append(payload);
  return true;
}

void EventQueue::Ring() {
  std::unique_lock lock(mutex_);
  if (records_.empty() || std::exchange(rung_, true)) return;
  lock.unlock();
  send(rope_.fd(), "", 1, MSG_NOSIGNAL);
}

std::vector<uint8_t> EventQueue::Take() {
  const std::lock_guard lock(mutex_);
  std::vector<uint8_t> taken = records_;
  records_.clear();
  rung_ = false;
  return taken;
}

}  // namespace iwf
