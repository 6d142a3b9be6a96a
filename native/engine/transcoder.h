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

// A burst in one output format, shared by all who listen in that format.
struct Rendition {
  Transcoder& transcoder;
  OutputFormat format;
  FrameRing frames;
  std::unique_ptr<Encoder> encoder;
  std::optional<Resampler> resampler{};
  int unflushed = 0;  // frames of silence that it would take to push the last speech out of the encoder
  int listeners = 0;
};

// Decodes a hold once, only as far as its foremost listener needs, and encodes that for each rendition.
class Transcoder {
 public:
  Transcoder(Context& context, const Hold& hold, FrameIndex first) : context_(context), hold_(hold), next_(first) {}

  // Whether it has come as far as `index`, or could without holding up the shard.
  bool Reaches(FrameIndex index) const;
  // Nothing if a complete burst ends before `index`.
  const Frame* FrameAt(const Rendition& rendition, FrameIndex index);

  Rendition& AddRendition(const OutputFormat& format);
  std::list<Rendition>& renditions() { return renditions_; }
  FrameIndex next() const { return next_; }

 private:
  void Advance();
  void Start(CodecId codec);
  void Decode(const Frame& frame, std::span<float> pcm);
  void FadeOut(std::span<float> pcm);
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
