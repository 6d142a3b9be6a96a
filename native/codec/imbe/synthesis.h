#pragma once

#include <array>
#include <cstdint>

#include "codec/imbe/model.h"

namespace iwf::imbe {

using FramePcm = std::array<float, kFrameSamples>;

class Synthesiser {
 public:
  // The speech from the centre of the last frame to the centre of this one.
  FramePcm Synthesise(const Model& model);

 private:
  static constexpr int kReach = 104;  // of the annex I window, either side of a frame's centre

  void AdvanceNoise();
  void AddUnvoiced(const Model& model, FramePcm& pcm);
  void AddVoiced(const Model& model, FramePcm& pcm);

  Model previous_;
  double fundamental_ = 0.02985 * std::numbers::pi;
  double pulse_phase_ = 0;  // ψ of the first harmonic; the others are its multiples
  PerHarmonic phase_{};
  uint32_t seed_ = 3147;
  bool noise_primed_ = false;
  std::array<float, 2 * kReach + 1> noise_{};
  std::array<float, kReach + 1> unvoiced_tail_{};
};

}  // namespace iwf::imbe
