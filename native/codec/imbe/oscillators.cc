#include "codec/imbe/oscillators.h"

#include "codec/imbe/lanes.h"

namespace iwf::imbe {
namespace {

static_assert(kMaxHarmonics % kLanes == 0);

struct Phasors {
  // Good to about 3e-7: a Taylor series on half the wrapped angle, then squared.
  [[gnu::always_inline]] explicit Phasors(const Lanes& angle) {
    typedef int Integers __attribute__((vector_size(sizeof(Lanes))));
    constexpr int kBias = 64;  // turns; makes truncation round negative angles too
    const Integers turns = __builtin_convertvector(angle * (0.5f / kPi) + (kBias + 0.5f), Integers) - kBias;
    const Lanes x = angle * 0.5f - __builtin_convertvector(turns, Lanes) * kPi, xx = x * x;
    Lanes c = Lanes{} + 1, s = c;
    for (int k = 12; k > 0; k -= 2) {
      c = 1 - c * xx * (1.0f / (k * (k - 1)));
      s = 1 - s * xx * (1.0f / (k * (k + 1)));
    }
    s *= x;
    real = c * c - s * s;
    imaginary = 2 * c * s;
  }

  [[gnu::always_inline]] void Turn(const Phasors& by) {
    const Lanes turned = real * by.real - imaginary * by.imaginary;
    imaginary = real * by.imaginary + imaginary * by.real;
    real = turned;
  }

  Lanes real, imaginary;
};

IWF_IMBE_KERNEL void RenderLanes(int count, const float* amplitudes, const float* ramps, const float* phases,
                                 const float* steps, const float* bends, float* pcm, int samples) {
  alignas(32) float sums[kFrameSamples * kLanes] = {};
  for (int first = 0; first < count; first += kLanes) {
    Phasors phasor(LanesAt(phases + first)), step(LanesAt(steps + first));
    const Phasors bend(LanesAt(bends + first));
    Lanes amplitude = LanesAt(amplitudes + first);
    const Lanes ramp = LanesAt(ramps + first);
    for (int n = 0; n < samples; ++n) {
      LanesAt(sums + n * kLanes) += amplitude * phasor.real;
      amplitude += ramp;
      phasor.Turn(step);
      step.Turn(bend);
    }
  }
  for (int n = 0; n < samples; ++n) pcm[n] += Sum(LanesAt(sums + n * kLanes));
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
  RenderLanes(count_, amplitude_.data(), ramp_.data(), phase_.data(), step_.data(), bend_.data(), pcm.data(),
              static_cast<int>(pcm.size()));
}

}  // namespace iwf::imbe
