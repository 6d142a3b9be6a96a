#include "dsp/resampler.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>
#include <numeric>
#include <stdexcept>
#include <string>

namespace iwf {
namespace {

constexpr std::size_t kHalfLength = 24;  // samples at the lower rate
constexpr double kCutoff = 0.975;        // of the lower Nyquist frequency
constexpr double kKaiserBeta = 5.7;      // about 60 dB
constexpr std::size_t kMaxRatioTerm = 2560;
constexpr std::size_t kLanes = 8;

// Separate sums let the compiler use vector instructions without reordering the arithmetic.
float Dot(const float* a, const float* b, std::size_t count) {
  std::array<float, kLanes> sums{};
  for (std::size_t i = 0; i < count; i += kLanes) {
    for (std::size_t lane = 0; lane < kLanes; ++lane) sums[lane] += a[i + lane] * b[i + lane];
  }
  return std::accumulate(sums.begin(), sums.end(), 0.0f);
}

double BesselI0(double x) {
  double sum = 1;
  double term = 1;
  for (int k = 1; k < 20; ++k) {
    term *= x * x / (4 * k * k);
    sum += term;
  }
  return sum;
}

}  // namespace

Resampler::Resampler(int from_rate, int to_rate, std::size_t max_input) {
  const auto refuse = [&] {
    throw std::invalid_argument("cannot resample from " + std::to_string(from_rate) + " Hz to " +
                                std::to_string(to_rate) + " Hz");
  };
  if (std::min(from_rate, to_rate) < 4000 || std::max(from_rate, to_rate) > 192000) refuse();
  const int common = std::gcd(from_rate, to_rate);
  up_ = to_rate / common;
  down_ = from_rate / common;
  const std::size_t wider = std::max(up_, down_);
  if (wider > kMaxRatioTerm) refuse();

  delay_ = (kHalfLength * wider + down_ - 1) / down_;
  const std::size_t centre = delay_ * down_;
  taps_ = (2 * centre / up_ + kLanes) / kLanes * kLanes;
  phases_.resize(up_ * taps_);
  input_.resize(taps_ - 1 + max_input);
  const double scale = kCutoff * up_ / wider / BesselI0(kKaiserBeta);
  for (std::size_t i = 0; i <= 2 * centre; ++i) {
    const double offset = static_cast<double>(i) - centre;
    const double angle = std::numbers::pi * kCutoff * offset / wider;
    const double window = BesselI0(kKaiserBeta * std::sqrt(1 - offset * offset / centre / centre));
    phases_[i % up_ * taps_ + taps_ - 1 - i / up_] = scale * window * (i == centre ? 1 : std::sin(angle) / angle);
  }
}

std::size_t Resampler::Process(std::span<const float> in, std::span<float> out) {
  if (in.empty()) return 0;
  std::ranges::copy(in, input_.begin() + taps_ - 1);
  std::size_t written = 0;
  for (; position_ < in.size() * up_; position_ += down_) {
    out[written++] = Dot(&phases_[position_ % up_ * taps_], &input_[position_ / up_], taps_);
  }
  position_ -= in.size() * up_;
  std::copy_n(input_.begin() + in.size(), taps_ - 1, input_.begin());
  return written;
}

}  // namespace iwf
