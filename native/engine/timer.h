#pragma once

#include <chrono>
#include <functional>
#include <map>

namespace iwf {

using namespace std::chrono_literals;
using Clock = std::chrono::steady_clock;
using Time = Clock::time_point;
using Duration = Clock::duration;

inline constexpr Time kNever = Time::max();
inline constexpr Time kLongAgo = Time{} - 24h;
inline constexpr Duration kFrameTime = 20ms;  // of every codec but TETRA

class Timer;
using TimerQueue = std::multimap<Time, Timer*>;

// Keeps its own node of the queue, so that setting it does not allocate.
class Timer {
 public:
  Timer(TimerQueue& queue, std::function<void()> expire) : queue_(queue), expire_(std::move(expire)) {
    TimerQueue maker;
    node_ = maker.extract(maker.emplace(kNever, this));
  }
  Timer(const Timer&) = delete;
  ~Timer() { Set(kNever); }

  void Set(Time deadline) {
    if (deadline == deadline_) return;
    if (deadline_ != kNever) node_ = queue_.extract(place_);
    deadline_ = deadline;
    if (deadline == kNever) return;
    node_.key() = deadline;
    place_ = queue_.insert(std::move(node_));
  }

  bool is_set() const { return deadline_ != kNever; }

  static void RunDue(TimerQueue& queue, Time now) {
    while (!queue.empty() && queue.begin()->first <= now) {
      Timer& timer = *queue.begin()->second;
      timer.Set(kNever);
      timer.expire_();
    }
  }

 private:
  TimerQueue& queue_;
  std::function<void()> expire_;
  Time deadline_ = kNever;
  TimerQueue::node_type node_;
  TimerQueue::iterator place_;
};

}  // namespace iwf
