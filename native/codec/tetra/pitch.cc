#include "codec/tetra/pitch.h"

#include <algorithm>
#include <cmath>

#include "codec/tetra/tables.h"
#include "dsp/lanes.h"

namespace iwf::tetra {
namespace {

// Of the correlation's interpolating filter, each way.
constexpr int kReach = 4;
constexpr int kMaxScores = kRelativeLags + 2 * kReach;

struct Candidate {
  int lag;
  float score;
};

// Reads as far back as a whole number of fours of lags.
template <typename Lanes>
Candidate BestLag(Lanes, const float* frame, int lowest, int highest) {
  Candidate best{lowest, -INFINITY};
  for (int lag = lowest; lag <= highest; lag += 4) {
    const float* const past = frame - lag;
    const auto scores = Lanes::Dots(frame, {past, past - 1, past - 2, past - 3}, kFrameSamples);
    for (int k = 0; k < 4; ++k) {
      if (lag + k <= highest && scores[k] > best.score) best = {lag + k, scores[k]};
    }
  }
  best.score /= std::sqrt(Lanes::Dot(frame - best.lag, frame - best.lag, kFrameSamples) + 1);
  return best;
}

// Normalised correlations for `count` lags. `past` is the excitation at the first of them.
template <typename Lanes>
void Score(Lanes, const float* past, const Signal& target, const Signal& response, int count, float* scores) {
  // Each lag's filtered vector is the one before it, a sample later, plus one more response.
  std::array<float, kMaxScores + kPadded> sliding{};
  float* filtered = &sliding[kMaxScores];
  Signal first{};
  std::copy_n(past, kSubframeSamples, first.begin());
  std::ranges::copy(Convolve(first, response), filtered);
  for (int k = 0; k < count; ++k) {
    scores[k] =
        Lanes::Dot(filtered, target.data(), kPadded) / std::sqrt(Lanes::Dot(filtered, filtered, kPadded) + 1e-3f);
    --filtered;
    filtered[kSubframeSamples] = 0;
    for (int n = 0; n < kPadded; n += Lanes::kCount) Lanes::At(filtered + n) += past[-k - 1] * Lanes::At(&response[n]);
  }
}

}  // namespace

void OpenLoopPitch::Append(const float* speech, const Predictor& predictor) {
  Tail memory;
  std::copy(weighted_.end() - kOrder, weighted_.end(), memory.begin());
  const Signal next = AllPole(ToPolynomial(predictor, 0.6f), AllZero(ToPolynomial(predictor, 0.95f), speech), memory);
  const auto kept = std::copy(weighted_.begin() + kSubframeSamples, weighted_.end(), weighted_.begin());
  std::copy_n(next.begin(), kSubframeSamples, kept);
}

LagRange OpenLoopPitch::Range() const {
  const auto best_between = [frame = &weighted_[kMaxLag]](int lowest, int highest) {
    return RunKernel([=](auto lanes) { return BestLag(lanes, frame, lowest, highest); });
  };
  Candidate best = best_between(80, kMaxLag - 1);
  // A shorter lag wins a near tie, or every multiple of the period would.
  for (const int lowest : {40, kMinLag}) {
    const Candidate shorter = best_between(lowest, 2 * lowest - 1);
    if (shorter.score > 0.85f * best.score) best = shorter;
  }
  constexpr int kCount = 5;
  return {std::clamp(best.lag - kCount / 2, kMinLag, kMaxLag + 1 - kCount), kCount, false};
}

Lag SearchLag(const Excitation& excitation, const Signal& residual, const Signal& target, const Signal& response,
              LagRange range) {
  // The residual stands in for the excitation that a short lag needs before it is made.
  std::array<float, Excitation::kHistory + kPadded> history;
  float* const now = std::ranges::copy(excitation.Past(), history.data()).out;
  std::ranges::copy(residual, now);
  const int first = range.lowest - kReach;
  std::array<float, kMaxScores> scores;
  RunKernel([&](auto lanes) { Score(lanes, now - first, target, response, range.count + 2 * kReach, scores.data()); });

  const int peak =
      first + static_cast<int>(std::max_element(&scores[kReach], &scores[kReach + range.count]) - &scores[0]);
  Lag best{peak, 0};
  if (!range.relative && peak >= kFirstCoarseLag) return best;
  float best_score = scores[peak - first];
  for (const Lag lag : {Lag{peak - 1, 1}, Lag{peak, -1}, Lag{peak, 1}, Lag{peak + 1, -1}}) {
    float score = 0;
    for (int i = 0; i < 2 * kReach; ++i)
      score += kCorrelationTaps[i] / 32768.0f * scores[lag.whole - first + lag.third * (i - 3)];
    if (score > best_score) {
      best = lag;
      best_score = score;
    }
  }
  return best;
}

}  // namespace iwf::tetra
