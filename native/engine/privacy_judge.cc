#include "engine/privacy_judge.h"

#include <cstdlib>
#include <utility>

#include "payload/reed_solomon.h"

namespace iwf {
namespace {

using namespace issi;

constexpr int kPieces = kLastSyncPosition - kFirstSyncPosition + 1;
// Joining just after a sync word has begun means waiting for the end of the next.
constexpr int kLongestWait = kSuperframeFrames + kPieces - 1;
// Noise passes for a word with four errors once in 1,700 tries, and for one with two almost never.
constexpr int kTrustedCorrections = 2;

// Header word and sync both begin with MI, ALGID and key id. A peer that leaves them all zero says nothing.
Privacy PrivacyOf(Bytes word) {
  if (word[9] == kClearAlgorithm) return Privacy::kClear;
  const bool blank = std::ranges::all_of(word.first(12), [](uint8_t byte) { return byte == 0; });
  return blank ? Privacy::kUnknown : Privacy::kEncrypted;
}

}  // namespace

void PrivacyJudge::Learn(Privacy privacy) {
  // Some senders label the tail of an encrypted spurt as clear.
  if (privacy == Privacy::kUnknown || (certain_ && verdict_ == Privacy::kEncrypted)) return;
  verdict_ = privacy;
  certain_ = true;
}

void PrivacyJudge::See(const Labels& labels) {
  // The option's absence proves nothing: real peers send service options of 0.
  if (labels.service_options & kEncryptedOption) Learn(Privacy::kEncrypted);
  if (labels.header) Learn(PrivacyOf(*labels.header));
}

void PrivacyJudge::See(const Frame& frame) {
  ++frames_;
  const int position = frame.p25.position;
  if (position <= std::exchange(position_, position)) {
    sync_ = {};
    pieces_ = 0;
    pieces_clear_ = true;
  }
  if (CarriesSync(position) && frame.p25.has_extra) {
    const std::size_t at = (position - kFirstSyncPosition) * kSyncPieceBytes;
    std::copy_n(frame.p25.extra.begin(), kSyncPieceBytes, &sync_[at]);
    ++pieces_;
    const uint32_t difference = ReadNumber(sync_, at, kSyncPieceBytes) ^ ReadNumber(kClearSync, at, kSyncPieceBytes);
    if (difference) pieces_clear_ = false;
    // A cipher's symbol equals the clear one once in 64 times. Damage explains a mismatch nearly as well.
    for (int shift = 0; shift < 24; shift += 6) odds_clear_ += difference >> shift & 0x3f ? -0.7f : 2.5f;
  }
  if (position == kLastSyncPosition) ReadSync();
  if (verdict_ != Privacy::kUnknown) return;
  if (frame.kind == FrameKind::kSpeech) WeighVoice(frame);
  if (frames_ >= (tried_whole_word_ ? kSuperframeFrames : kLongestWait)) Conclude();
}

void PrivacyJudge::ReadSync() {
  tried_whole_word_ |= frames_ >= kPieces;
  // The last piece is parity over the whole word, so a clear call shows without the pieces that were missed.
  if (pieces_clear_ && std::equal(sync_.end() - kSyncPieceBytes, sync_.end(), kClearSync.end() - kSyncPieceBytes)) {
    doubted_ = false;
    return Learn(Privacy::kClear);
  }
  const auto corrections = pieces_ >= kPieces - 1 ? CorrectSync(sync_) : std::nullopt;
  if (!corrections) return;
  const Privacy privacy = PrivacyOf(sync_);
  const bool overturns = privacy == Privacy::kEncrypted && certain_ && verdict_ == Privacy::kClear;
  const bool doubtful = overturns && *corrections > kTrustedCorrections && !doubted_;
  doubted_ = doubtful;
  if (!doubtful) Learn(privacy);
}

// A frame opens with the top six bits of its pitch and the top three of its gain. In speech both move slowly, and the
// pitch stays below 52. Under a cipher they are random.
void PrivacyJudge::WeighVoice(const Frame& frame) {
  const int voice = ReadNumber(frame.bytes(), 0, 2) >> 7;
  odds_clear_ += voice >> 3 < 52 ? 0.2f : -4;
  if (last_voice_) {
    odds_clear_ += std::abs((voice >> 3) - (*last_voice_ >> 3)) <= 2 ? 2.1f : -0.8f;
    odds_clear_ += std::abs((voice & 7) - (*last_voice_ & 7)) <= 1 ? 1 : -2;
  }
  last_voice_ = voice;
}

void PrivacyJudge::Conclude() {
  if (verdict_ == Privacy::kUnknown) verdict_ = odds_clear_ >= 0 ? Privacy::kClear : Privacy::kEncrypted;
}

}  // namespace iwf
