#include "engine/transcoder.h"

#include "payload/amr_wb_payload.h"

namespace iwf {
namespace {

constexpr FrameIndex kLongestCatchUp = 50;  // about 10 ms of encoding
// Both codecs predict from earlier frames, and AMR-WB draws its first comfort noise from the last eight.
constexpr FrameIndex kWarmUpFrames = 8;

using Pcm = std::array<float, kMaxFrameSamples>;

template <typename Work>
void Measure(std::span<CodingCounters> counters, CodecId codec, Work work) {
  const Time start = Clock::now();
  work();
  CodingCounters& counter = counters[static_cast<std::size_t>(codec)];
  counter.frames.Add();
  counter.nanoseconds.Add((Clock::now() - start) / 1ns);
}

bool Serves(const Rendition& rendition, const OutputFormat& format, FrameIndex cursor) {
  return rendition.format == format && rendition.frames.begin() <= cursor && rendition.transcoder.Reaches(cursor);
}

}  // namespace

bool PassesUnchanged(const Frame& frame, const OutputFormat& format) {
  if (frame.codec != format.codec) return false;
  if (frame.codec != CodecId::kAmrWb || frame.kind == FrameKind::kLost) return true;
  return frame.kind == FrameKind::kSilence ? format.dtx : format.allowed_modes >> amr_wb::TypeOf(frame.data[0]) & 1;
}

bool Transcoder::Reaches(FrameIndex index) const {
  return next_ >= hold_.frames.begin() && index <= next_ + kLongestCatchUp;
}

Rendition& Transcoder::AddRendition(const OutputFormat& format) {
  return renditions_.emplace_back(
      Rendition{*this, format, FrameRing(next_), InfoOf(format.codec).make_encoder(format.dtx)});
}

const Frame* Transcoder::FrameAt(const Rendition& rendition, FrameIndex index) {
  while (next_ <= index && (next_ < hold_.frames.end() || rendition.unflushed > 0)) Advance();
  return index < rendition.frames.end() ? &rendition.frames[index] : nullptr;
}

void Transcoder::Start(CodecId codec) {
  codec_ = codec;
  decoder_ = InfoOf(codec).make_decoder();
  if (context_.settings.level) level_.emplace(*context_.settings.level);
  for (Rendition& rendition : renditions_) rendition.resampler.reset();
  Pcm unused;
  for (FrameIndex i = std::max(next_ - kWarmUpFrames, hold_.frames.begin()); i < next_; ++i) {
    if (hold_.frames[i].codec == codec) Decode(hold_.frames[i], std::span(unused).first(InfoOf(codec).frame_samples));
  }
}

void Transcoder::Advance() {
  const Frame* source = next_ < hold_.frames.end() ? &hold_.frames[next_] : nullptr;
  if (source && (!decoder_ || source->codec != codec_)) Start(source->codec);
  Pcm decoded{};
  const auto pcm = std::span(decoded).first(InfoOf(codec_).frame_samples);
  if (source) {
    Decode(*source, pcm);
  } else if (next_ == hold_.frames.end()) {
    FadeOut(pcm);
  }
  Pcm levelled = decoded;
  if (level_) level_->Process(std::span(levelled).first(pcm.size()));

  for (Rendition& rendition : renditions_) {
    if (source && PassesUnchanged(*source, rendition.format)) {
      rendition.frames.Add(*source);
      rendition.unflushed = 0;
    } else if (source || rendition.unflushed > 0) {
      // Frames that are re-encoded lie among others that pass as they are, and must keep their level.
      Encode(rendition, rendition.format.codec == codec_ ? pcm : std::span(levelled).first(pcm.size()));
      const bool speech = source && source->kind != FrameKind::kSilence;
      rendition.unflushed = speech ? InfoOf(rendition.format.codec).flush_frames : std::max(rendition.unflushed - 1, 0);
    }
  }
  ++next_;
}

// The only place where a talker's bits reach a decoder.
void Transcoder::Decode(const Frame& frame, std::span<float> pcm) {
  if (frame.privacy != Privacy::kClear) return;
  Measure(context_.counters.decoding, codec_, [&] {
    if (frame.kind == FrameKind::kLost) return decoder_->Conceal(pcm);
    decoder_->Decode(frame.bytes(), issi::AirErrorsOf(frame), pcm);
  });
}

// A decoder still holds the end of its last frame. Cutting that off would click.
void Transcoder::FadeOut(std::span<float> pcm) {
  decoder_->Conceal(pcm);
  for (std::size_t i = 0; i < pcm.size(); ++i) pcm[i] *= std::max(1 - 1.5f * i / pcm.size(), 0.0f);
}

void Transcoder::Encode(Rendition& rendition, std::span<const float> pcm) {
  Frame frame;
  frame.codec = rendition.format.codec;
  const int from_rate = InfoOf(codec_).rate;
  const int to_rate = InfoOf(frame.codec).rate;
  Measure(context_.counters.encoding, frame.codec, [&] {
    Pcm resampled;
    if (from_rate != to_rate) {
      if (!rendition.resampler) rendition.resampler.emplace(from_rate, to_rate, pcm.size());
      pcm = std::span(resampled).first(rendition.resampler->Process(pcm, resampled));
    }
    frame.size = rendition.encoder->Encode(pcm, rendition.format.mode, frame.data);
  });
  if (frame.codec == CodecId::kAmrWb) frame.kind = amr_wb::KindOf(amr_wb::TypeOf(frame.data[0]));
  rendition.frames.Add(frame);
}

Rendition* Renditions::Use(Rendition* current, OutputFormat format, FrameIndex cursor) {
  // Between codecs, listeners who differ only in what they would let pass share an encoder.
  if (hold_.frames[cursor].codec != format.codec) format.allowed_modes = 0;
  if (current && Serves(*current, format, cursor)) return current;
  Rendition* found = Find(format, cursor);
  if (!found && current && current->listeners == 1) {
    // A change of mode keeps the encoder, whose state the listener's decoder shares.
    const bool same_encoder = current->format.codec == format.codec && current->format.dtx == format.dtx;
    if (same_encoder && Serves(*current, current->format, cursor) && cursor >= current->frames.end()) {
      current->format = format;
      return current;
    }
  }
  if (!found) found = &Make(format, cursor);
  ++found->listeners;
  Release(current);
  return found;
}

Rendition* Renditions::Find(const OutputFormat& format, FrameIndex cursor) {
  for (Transcoder& transcoder : transcoders_) {
    for (Rendition& rendition : transcoder.renditions()) {
      if (Serves(rendition, format, cursor)) return &rendition;
    }
  }
  return nullptr;
}

Rendition& Renditions::Make(const OutputFormat& format, FrameIndex cursor) {
  for (Transcoder& transcoder : transcoders_) {
    if (transcoder.next() <= cursor && transcoder.Reaches(cursor)) return transcoder.AddRendition(format);
  }
  return transcoders_.emplace_back(context_, hold_, cursor).AddRendition(format);
}

void Renditions::Release(Rendition* rendition) {
  if (!rendition || --rendition->listeners > 0) return;
  rendition->transcoder.renditions().remove_if([](const Rendition& each) { return each.listeners == 0; });
  transcoders_.remove_if([](Transcoder& each) { return each.renditions().empty(); });
}

}  // namespace iwf
