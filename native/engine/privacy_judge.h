#pragma once

#include "payload/issi_payload.h"

namespace iwf {

// Decides whether one P25 talk spurt is encrypted. docs/media.md gives the rules.
class PrivacyJudge {
 public:
  void See(const issi::Labels& labels);
  // Takes every frame of the spurt in order, lost ones too.
  void See(const Frame& frame);
  // The wait is over: if nothing is known yet, guess.
  void Conclude();

  Privacy verdict() const { return verdict_; }
  // False while the verdict is a guess.
  bool certain() const { return certain_; }

 private:
  void Learn(Privacy privacy);
  void ReadSync();
  void WeighVoice(const Frame& frame);

  Privacy verdict_ = Privacy::kUnknown;
  bool certain_ = false;
  int frames_ = 0;

  issi::EncryptionSync sync_{};
  int position_ = 0;
  int pieces_ = 0;
  bool pieces_clear_ = true;  // every piece of this word so far is that of a clear call
  bool tried_whole_word_ = false;
  bool doubted_ = false;  // the last word that could be read said "encrypted", after heavy correction

  float odds_clear_ = 0;  // natural logarithm
  std::optional<uint16_t> last_voice_;
};

}  // namespace iwf
