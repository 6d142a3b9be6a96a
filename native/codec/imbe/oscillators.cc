#include "codec/imbe/oscillators.h"

#include "dsp/lanes.h"

namespace iwf::imbe {
namespace {

static_assert(kMaxHarmonics % Avx2Lanes::kCount == 0);

template <typename Lanes>
struct Phasors {
  using Floats = typename Lanes::Floats;
  using Integers = typename Lanes::Integers;

  // Good to about 3e-7: a Taylor series on half the wrapped angle, then squared.
  explicit Phasors(const Floats& angle) {
    constexpr int kBias = 64;  // turns; makes truncation round negative angles too
    const Integers turns = __builtin_convertvector(angle * (0.5f / kPi) + (kBias + 0.5f), Integers) - kBias;
    const Floats x = angle * 0.5f - __builtin_convertvector(turns, Floats) * kPi, xx = x * x;
    Floats c = Floats{} + 1, s = c;
    for (int k = 12; k > 0; k -= 2) {
      c = 1 - c * xx * (1.0f / (k * (k - 1)));
      s = 1 - s * xx * (1.0f / (k * (k + 1)));
    }
    s *= x;
    real = c * c - s * s;
    imaginary = 2 * c * s;
  }

  void Turn(const Phasors& by) {
    const Floats turned = real * by.real - imaginary * by.imaginary;
    imaginary = real * by.imaginary + imaginary * by.real;
    real = turned;
  }

  Floats real, imaginary;
};

template <typename Lanes>
void RenderLanes(Lanes, int count, const float* amplitudes, const float* ramps, const float* phases, const float* steps,
                 const float* bends, float* pcm, int samples) {
  using Floats = typename Lanes::Floats;
  alignas(32) float sums[kFrameSamples * Lanes::kCount] = {};
  for (int first = 0; first < count; first += Lanes::kCount) {
    Phasors<Lanes> phasor(Lanes::At(phases + first)), step(Lanes::At(steps + first));
    const Phasors<Lanes> bend(Lanes::At(bends + first));
    Floats amplitude = Lanes::At(amplitudes + first);
    const Floats ramp = Lanes::At(ramps + first);
    for (int n = 0; n < samples; ++n) {
      Lanes::At(sums + n * Lanes::kCount) += amplitude * phasor.real;
      amplitude += ramp;
      phasor.Turn(step);
      step.Turn(bend);
    }
  }
  for (int n = 0; n < samples; ++n) pcm[n] += Lanes::Sum(Lanes::At(sums + n * Lanes::kCount));
}

}  // namespace

void Oscillators::Add(const Sinusoid& sinusoid) {
  amplitude_[count_] = sinusoid.amplitude;
  ramp_[count_] = sinusoid.ramp;
  phase_[count_] = sinusoid.phase;
  step_[count_] = sinusoid.frequency + sinusoid.chirp;
  bend_[count_] = 2 * sinusoid.chirp;
  ++count_;
}

void Oscillators::Render(std::span<float> pcm) const {
  if (count_ == 0) return;
  RunKernel([&](auto lanes) {
    RenderLanes(lanes, count_, amplitude_.data(), ramp_.data(), phase_.data(), step_.data(), bend_.data(), pcm.data(),
                static_cast<int>(pcm.size()));
  });
}

}  // namespace iwf::imbe
