#pragma once

#include <random>
#include <span>
#include <vector>

namespace iwf::waveform {

// Makes up sound for a codec that has no model of speech: the last pitch period for a loss, and noise for a pause.
class GapFiller {
 public:
  explicit GapFiller(int rate);

  // Takes each good frame, and blends its start into a loss before it.
  void Hear(std::span<float> pcm);
  // Fades to silence within 60 ms.
  void Conceal(std::span<float> pcm);
  // At the level last set, or else that of the quietest frame heard.
  void MakeNoise(std::span<float> pcm);
  void SetNoiseLevel(float dbov);

 private:
  std::size_t FindPeriod() const;
  float Continue();
  void Remember(std::span<const float> pcm);

  std::size_t per_ms_;  // samples
  std::vector<float> history_;
  std::size_t period_ = 0;
  std::size_t concealed_ = 0;  // samples of the present loss
  float noise_rms_ = -1;       // negative until something is known
  bool noise_told_ = false;
  std::minstd_rand random_;
};

}  // namespace iwf::waveform
