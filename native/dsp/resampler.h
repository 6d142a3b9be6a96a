#pragma once

#include <cstddef>
#include <span>
#include <vector>

namespace iwf {

// A polyphase, linear-phase rate converter. Between 8 and 16 kHz it is flat to 3.6 kHz and delays by 3 ms.
class Resampler {
 public:
  // Throws std::invalid_argument for rates that it cannot convert. `max_input` is the most that one call will bring.
  Resampler(int from_rate, int to_rate, std::size_t max_input);

  // Returns the samples written. `out` needs room for the length of `in` at the new rate, rounded up.
  std::size_t Process(std::span<const float> in, std::span<float> out);

  // In output samples.
  std::size_t delay() const { return delay_; }

 private:
  template <typename Lanes>
  void Filter(Lanes, std::span<float> out) const;

  std::size_t up_, down_, delay_, taps_;
  std::vector<float> phases_;  // `up_` filters of `taps_` each, oldest sample first
  std::vector<float> input_;   // the last `taps_ - 1` samples, then room for the new ones
  std::size_t position_ = 0;   // of the next output, in 1/up_ of an input sample
};

}  // namespace iwf
