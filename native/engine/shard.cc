#include "engine/shard.h"

#include <pthread.h>
#include <sys/epoll.h>

namespace iwf {
namespace {

constexpr std::size_t kMostCommands = 16384;  // beyond this the control thread waits
constexpr int kMostBatches = 8;               // from one socket in one turn, so that a flood leaves time for others
constexpr int kMostDeliveries = 4096;
// An epoll tag is the stream's id and a bit for RTCP. No stream has id 0.
constexpr uint64_t kWakerTag = 0;

}  // namespace

Shard::Shard(const EngineSettings& settings, EventQueue& events)
    : context_(settings, events), epoll_(epoll_create1(EPOLL_CLOEXEC), "epoll_create1") {
  Watch(context_.waker.fd(), kWakerTag);
  thread_ = std::thread([this] { Run(); });
}

void Shard::Post(Command command) {
  std::unique_lock lock(mutex_);
  posted_.push_back(std::move(command));
  const bool full = posted_.size() == kMostCommands;
  has_commands_ = true;
  lock.unlock();
  context_.Wake();
  if (full) Settle();
}

void Shard::Settle() {
  std::unique_lock lock(mutex_);
  settled_ = false;
  posted_.push_back([](Shard& shard) { shard.settling_ = true; });
  has_commands_ = true;
  context_.Wake();
  settled_changed_.wait(lock, [this] { return settled_; });
}

void Shard::Stop() {
  if (!thread_.joinable()) return;
  Settle();
  Post([](Shard& shard) { shard.stopping_ = true; });
  thread_.join();
}

void Shard::Watch(int fd, uint64_t tag) {
  epoll_event event{EPOLLIN, {.u64 = tag}};
  // Only a kernel out of memory refuses. The stream then hears nothing, and its call ends for want of voice.
  epoll_ctl(epoll_.fd(), EPOLL_CTL_ADD, fd, &event);
}

void Shard::Adopt(std::shared_ptr<Stream> stream) {
  const uint64_t id = stream->id();
  if (!stream->is_frame_port()) {
    Watch(stream->rtp_fd(), id << 1);
    Watch(stream->rtcp_fd(), id << 1 | 1);
  }
  streams_.emplace(id, std::move(stream));
}

void Shard::OpenBurst(uint32_t id, uint32_t stream, std::optional<uint8_t> tsn, Duration pre_roll) {
  bursts_.emplace(id, std::make_unique<Burst>(context_, id, FindStream(stream), tsn, pre_roll));
}

Stream* Shard::FindStream(uint32_t id) {
  const auto found = streams_.find(id);
  return found == streams_.end() ? nullptr : found->second.get();
}

Burst* Shard::FindBurst(uint32_t id) {
  const auto found = bursts_.find(id);
  return found == bursts_.end() ? nullptr : found->second.get();
}

void Shard::Run() {
  pthread_setname_np(pthread_self(), "iwf-media");
  std::array<epoll_event, 256> ready;
  while (!stopping_) {
    const int count = epoll_wait(epoll_.fd(), ready.data(), ready.size(), TimeoutMs());
    if (count < 0) continue;  // a signal
    // Only timers that were due by now may run: what they wait for may arrive while this turn is busy.
    const Time polled = context_.now = Clock::now();
    for (const epoll_event& event : std::span(ready).first(count)) {
      const uint64_t tag = event.data.u64;
      if (tag == kWakerTag) {
        eventfd_t rings;
        eventfd_read(context_.waker.fd(), &rings);
        context_.woken.exchange(false);
      } else if (Stream* stream = FindStream(tag >> 1)) {
        ReadSocket(*stream, tag & 1);
      }
    }
    RunCommands();
    ReadMail();
    Timer::RunDue(context_.timers, polled);
    FinishClosing();
    context_.outbox.Flush();
    context_.counters.busy_nanoseconds.Add((Clock::now() - polled) / 1ns);
    if (!std::exchange(settling_, false)) continue;
    const std::lock_guard lock(mutex_);
    settled_ = true;
    settled_changed_.notify_one();
  }
  bursts_.clear();
  for (const auto& [id, stream] : streams_) stream->Close();
  streams_.clear();
}

int Shard::TimeoutMs() const {
  if (context_.timers.empty()) return -1;
  const auto wait = std::chrono::ceil<std::chrono::milliseconds>(context_.timers.begin()->first - Clock::now());
  return std::max<int>(wait.count(), 0);
}

void Shard::RunCommands() {
  if (!has_commands_) return;
  std::vector<Command> commands;
  {
    const std::lock_guard lock(mutex_);
    commands.swap(posted_);
    has_commands_ = false;
  }
  context_.now = Clock::now();
  for (const Command& command : commands) command(*this);
}

// Here and in ReadSocket, commands run after the input is in hand. So none that was posted before it can be missed.
void Shard::ReadMail() {
  for (int i = 0; i < kMostDeliveries; ++i) {
    const auto delivery = context_.mailbox.Pop();
    if (!delivery) return;
    RunCommands();
    if (Stream* stream = FindStream(delivery->stream)) stream->Deliver(*delivery);
  }
  context_.Wake();
}

void Shard::ReadSocket(Stream& stream, bool rtcp) {
  std::size_t count = Inbox::kSize;
  for (int batch = 0; batch < kMostBatches && count == Inbox::kSize; ++batch) {
    count = inbox_.Read(rtcp ? stream.rtcp_fd() : stream.rtp_fd());
    RunCommands();
    context_.now = Clock::now();
    context_.counters.packets_received.Add(count);
    for (std::size_t i = 0; i < count; ++i) {
      if (rtcp) {
        stream.ReceiveRtcp(inbox_.source(i), inbox_.datagram(i));
      } else {
        stream.ReceiveRtp(inbox_.source(i), inbox_.datagram(i), context_.now);
      }
    }
    context_.outbox.Flush();
  }
}

// Streams close at the end of a turn, when nothing refers to them, and after the voice that has reached their socket.
void Shard::FinishClosing() {
  while (!closing_.empty()) {
    Stream& stream = *FindStream(closing_.back());
    closing_.pop_back();
    if (!stream.is_frame_port()) {
      ReadSocket(stream, false);
      for (const int fd : {stream.rtp_fd(), stream.rtcp_fd()}) epoll_ctl(epoll_.fd(), EPOLL_CTL_DEL, fd, nullptr);
    }
    stream.Close();
    streams_.erase(stream.id());
  }
}

}  // namespace iwf
