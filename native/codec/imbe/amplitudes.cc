#include "codec/imbe/amplitudes.h"

#include <cmath>
#include <numeric>

#include "codec/imbe/fft.h"
#include "codec/imbe/window.h"

namespace iwf::imbe {
namespace {

// Σwr²/(Σwr)² of annex C: the standard's scale for a noise density, which decoders undo.
constexpr float kUnvoicedScale = 0.0066656f;

// Broader than annex C, so that a short sound between two frames is not missed by both. Its energy is 1.
const std::array<float, Spectrum::kSpan>& SharedWindow() {
  static const auto window = [] {
    auto samples = KaiserWindow<Spectrum::kReach>(4);
    const float norm = std::sqrt(std::inner_product(samples.begin(), samples.end(), samples.begin(), 0.0f));
    for (float& sample : samples) sample /= norm;
    return samples;
  }();
  return window;
}

}  // namespace

void EstimateAmplitudes(std::span<const float, Spectrum::kSpan> speech, float period, Model& model) {
  const auto& window = SharedWindow();
  FftArray real{}, imaginary{};
  for (int n = 0; n < Spectrum::kSpan; ++n) real[n] = speech[n] * window[n];
  Fft(real, imaginary);
  const auto power = [&](int m) { return real[m] * real[m] + imaginary[m] * imaginary[m]; };

  // Bin m spans m..m+1 on this scale. One that straddles two harmonics is shared between them.
  const float spacing = kFftSize / period;
  for (int i = 0; i < model.harmonics; ++i) {
    const float from = (i + 0.5f) * spacing + 0.5f, to = from + spacing;
    const int first = static_cast<int>(from), last = static_cast<int>(to);
    float energy = (first + 1 - from) * power(first) + (to - last) * power(last);
    for (int m = first + 1; m < last; ++m) energy += power(m);
    model.amplitude[i] = std::sqrt(energy * (model.IsVoiced(i) ? 1.0f / kFftSize : kUnvoicedScale / spacing));
  }
}

}  // namespace iwf::imbe
