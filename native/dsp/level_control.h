#pragma once

#include <array>
#include <span>

namespace iwf {

struct LevelSettings {
  float target_dbov;
  float max_gain_db;
};

// Brings one talk burst to a set speech level, without delay. The gain follows the mean power of the speech heard so
// far, so it moves fast in the first syllable, slowly later, and never in a pause.
class LevelControl {
 public:
  explicit LevelControl(LevelSettings settings) : settings_(settings) {}

  // Takes about 20 ms at a time.
  void Process(std::span<float> frame);

 private:
  // The frames heard at one level, 1 dB wide. Old ones fade.
  struct Bin {
    float frames = 0;
    float power = 0;
  };

  bool Hear(float power);
  float SpeechDbov() const;
  void Amplify(std::span<float> frame);

  LevelSettings settings_;
  std::array<Bin, 72> bins_{};  // by dB below overload
  float loudest_dbov_ = -100;
  float quietest_dbov_ = 0;
  int speech_frames_ = 0;
  int pause_frames_ = 0;
  bool muted_ = true;
  float gain_db_ = 0;
  float applied_ = 1;  // the factor at the end of the last frame
};

}  // namespace iwf
