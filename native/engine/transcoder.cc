#include "engine/transcoder.h"

#include "payload/amr_wb_payload.h"

namespace iwf {
namespace {

constexpr FrameIndex kLongestCatchUp = 50;  // about 10 ms of encoding
// Vocoders predict from earlier frames, and AMR-WB draws its first comfort noise from the last eight.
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

bool Serves(Rendition& rendition, const OutputFormat& format, FrameIndex cursor) {
  return rendition.format == format && rendition.Keeps(cursor) && rendition.transcoder.Reaches(cursor);
}

}  // namespace

bool PassesUnchanged(const Frame& frame, const OutputFormat& format) {
  if (frame.codec != format.codec) return false;
  if (IsWaveform(frame.codec)) return frame.kind == FrameKind::kSpeech;
  if (frame.codec != CodecId::kAmrWb || frame.kind == FrameKind::kLost) return true;
  return frame.kind == FrameKind::kSilence ? format.dtx : format.allowed_modes >> amr_wb::TypeOf(frame.data[0]) & 1;
}

Rendition::Rendition(Transcoder& owner, const OutputFormat& wanted, FrameIndex from)
    : transcoder(owner),
      format(wanted),
      first(from),
      next(from),
      encoder(InfoOf(wanted.codec).make_encoder(wanted.dtx)),
      pcm(InfoOf(wanted.codec).frame_samples + InfoOf(wanted.codec).rate * kLongestFrameMs / 1000) {}

bool Rendition::Keeps(FrameIndex index) {
  if (index >= next) return true;
  return index >= std::max(first, next - FrameRing::kCapacity) && YieldAt(index).begin >= frames.begin();
}

bool Transcoder::Reaches(FrameIndex index) const {
  return next_ >= hold_.frames.begin() && index <= next_ + kLongestCatchUp;
}

Rendition& Transcoder::AddRendition(const OutputFormat& format) {
  return renditions_.emplace_back(*this, format, next_);
}

std::optional<Yield> Transcoder::YieldOf(Rendition& rendition, FrameIndex index) {
  while (next_ <= index && (next_ < hold_.frames.end() || rendition.unflushed > 0)) Advance();
  return index < rendition.next ? std::optional(rendition.YieldAt(index)) : std::nullopt;
}

void Transcoder::Start(CodecId codec) {
  codec_ = codec;
  decoder_ = InfoOf(codec).make_decoder();
  if (context_.settings.level) level_.emplace(*context_.settings.level);
  for (Rendition& rendition : renditions_) rendition.resampler.reset();
  Pcm unused;
  for (FrameIndex i = std::max(next_ - kWarmUpFrames, hold_.frames.begin()); i < next_; ++i) {
    if (hold_.frames.labels(i).codec == codec)
      Decode(hold_.frames[i], std::span(unused).first(InfoOf(codec).frame_samples));
  }
}

void Transcoder::Advance() {
  const auto source = next_ < hold_.frames.end() ? std::optional(hold_.frames[next_]) : std::nullopt;
  if (source && (!decoder_ || source->codec != codec_)) Start(source->codec);
  Pcm decoded;
  const auto pcm = std::span(decoded).first(InfoOf(codec_).frame_samples);
  std::ranges::fill(pcm, 0.0f);
  if (source) {
    Decode(*source, pcm);
  } else if (next_ == hold_.frames.end()) {
    FadeOut(pcm);
  }
  Pcm levelled;
  std::ranges::copy(pcm, levelled.begin());
  if (level_) level_->Process(std::span(levelled).first(pcm.size()));

  for (Rendition& rendition : renditions_) {
    if (!source && rendition.unflushed == 0) continue;
    const FrameIndex begin = rendition.frames.end();
    if (source && PassesUnchanged(*source, rendition.format)) {
      rendition.frames.Add(*source);
      rendition.pending = rendition.unflushed = 0;
    } else {
      // Frames that are re-encoded lie among others that pass as they are, and must keep their level.
      Feed(rendition, rendition.format.codec == codec_ ? pcm : std::span(levelled).first(pcm.size()));
      const bool speech = source && source->kind != FrameKind::kSilence;
      rendition.unflushed = speech ? InfoOf(rendition.format.codec).flush_frames + (rendition.pending > 0)
                                   : std::max<int>(rendition.unflushed - (rendition.frames.end() - begin), 0);
    }
    rendition.starts[++rendition.next % rendition.starts.size()] = rendition.frames.end();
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

void Transcoder::Feed(Rendition& rendition, std::span<const float> pcm) {
  const CodecInfo& to = InfoOf(rendition.format.codec);
  const auto room = std::span(rendition.pcm).subspan(rendition.pending);
  if (InfoOf(codec_).rate == to.rate) {
    rendition.pending += std::ranges::copy(pcm, room.begin()).out - room.begin();
  } else {
    if (!rendition.resampler) rendition.resampler.emplace(InfoOf(codec_).rate, to.rate, pcm.size());
    rendition.pending += rendition.resampler->Process(pcm, room);
  }
  for (; rendition.pending >= to.frame_samples; rendition.pending -= to.frame_samples) {
    Encode(rendition, std::span(rendition.pcm).first(to.frame_samples));
    std::shift_left(rendition.pcm.begin(), rendition.pcm.begin() + rendition.pending, to.frame_samples);
  }
}

void Transcoder::Encode(Rendition& rendition, std::span<const float> pcm) {
  Frame frame;
  frame.codec = rendition.format.codec;
  std::array<uint8_t, kMaxFrameBytes> bytes;
  Measure(context_.counters.encoding, frame.codec,
          [&] { frame.Assign(std::span(bytes).first(rendition.encoder->Encode(pcm, rendition.format.mode, bytes))); });
  if (frame.codec == CodecId::kAmrWb) frame.kind = amr_wb::KindOf(amr_wb::TypeOf(frame.data[0]));
  rendition.frames.Add(frame);
}

Rendition* Renditions::Use(Rendition* current, OutputFormat format, FrameIndex cursor) {
  // Between codecs, listeners who differ only in what they would let pass share an encoder.
  if (hold_.frames.labels(cursor).codec != format.codec) format.allowed_modes = 0;
  if (current && Serves(*current, format, cursor)) return current;
  Rendition* found = Find(format, cursor);
  if (!found && current && current->listeners == 1) {
    // A change of mode keeps the encoder, whose state the listener's decoder shares.
    const bool same_encoder = current->format.codec == format.codec && current->format.dtx == format.dtx;
    if (same_encoder && Serves(*current, current->format, cursor) && cursor >= current->next) {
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
