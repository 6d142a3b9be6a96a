#pragma once

#include <list>

#include "dsp/resampler.h"
#include "engine/context.h"
#include "engine/hold.h"
#include "engine/settings.h"

namespace iwf {

// Whether a listener can be sent the talker's frame as it is.
bool PassesUnchanged(const Frame& frame, const OutputFormat& format);

class Transcoder;

// The frames of a rendition that one frame of the hold completed: none, one or two.
struct Yield {
  FrameIndex begin;
  FrameIndex end;
};

// A burst in one output format, shared by all who listen in that format. Its frames need not last as long as the
// talker's, so each is made as soon as its last sample is known.
struct Rendition {
  Rendition(Transcoder& owner, const OutputFormat& wanted, FrameIndex from);

  Yield YieldAt(FrameIndex index) const { return {StartAt(index), StartAt(index + 1)}; }
  FrameIndex StartAt(FrameIndex index) const { return starts[index % starts.size()]; }
  // Whether it has, or will have, all from this frame of the hold on.
  bool Keeps(FrameIndex index);

  Transcoder& transcoder;
  OutputFormat format;
  FrameIndex first;  // in the hold
  FrameIndex next;   // in the hold, or past it while the encoder is flushed
  FrameRing frames;
  std::array<uint32_t, FrameRing::kCapacity + 1> starts{};  // where each frame of the hold begins in `frames`
  std::unique_ptr<Encoder> encoder;
  std::optional<Resampler> resampler;
  std::vector<float> pcm;   // at the encoder's rate
  std::size_t pending = 0;  // samples in `pcm`
  int unflushed = 0;        // frames that it would take to push the last speech out of the encoder
  int listeners = 0;
};

// Decodes a hold once, only as far as its foremost listener needs, and encodes that for each rendition.
class Transcoder {
 public:
  Transcoder(Context& context, const Hold& hold, FrameIndex first) : context_(context), hold_(hold), next_(first) {}

  // Whether it has come as far as `index`, or could without holding up the shard.
  bool Reaches(FrameIndex index) const;
  // Nothing if a complete burst ends before `index`.
  std::optional<Yield> YieldOf(Rendition& rendition, FrameIndex index);

  Rendition& AddRendition(const OutputFormat& format);
  std::list<Rendition>& renditions() { return renditions_; }
  FrameIndex next() const { return next_; }

 private:
  void Advance();
  void Start(CodecId codec);
  void Decode(const Frame& frame, std::span<float> pcm);
  void FadeOut(std::span<float> pcm);
  void Feed(Rendition& rendition, std::span<const float> pcm);
  void Encode(Rendition& rendition, std::span<const float> pcm);

  Context& context_;
  const Hold& hold_;
  FrameIndex next_;
  CodecId codec_{};
  std::unique_ptr<Decoder> decoder_;
  std::optional<LevelControl> level_;
  std::list<Rendition> renditions_;
};

// The transcoders of one burst. There is one, unless a listener needs a part in a format that it was not made in.
class Renditions {
 public:
  Renditions(Context& context, const Hold& hold) : context_(context), hold_(hold) {}

  // Returns the rendition for a listener who is at `cursor`, and has been using `current`, if any.
  Rendition* Use(Rendition* current, OutputFormat format, FrameIndex cursor);
  void Release(Rendition* rendition);

 private:
  Rendition* Find(const OutputFormat& format, FrameIndex cursor);
  Rendition& Make(const OutputFormat& format, FrameIndex cursor);

  Context& context_;
  const Hold& hold_;
  std::list<Transcoder> transcoders_;
};

}  // namespace iwf
