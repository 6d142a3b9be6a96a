// The engine's codecs for files and simulators. Frames are in file form: AMR-WB with its header byte, IMBE 11 bytes,
// TETRA 18, G.711 160. Opus is not among them: see ./opus.ts.

import type { Codec } from '../core/codec.js';
import { addon, type LevelSettings, type PrivacyJudge } from './addon.js';

export interface EncoderOptions {
  /** AMR-WB mode, 0-8. The default is 8, 23.85 kbit/s. */
  readonly mode?: number;
  readonly dtx?: boolean;
}

interface Framing {
  /** Hz. */
  readonly rate: number;
  readonly frameSamples: number;
}

export interface Encoder extends Framing {
  /** Takes exactly one frame of samples. */
  encode(pcm: Int16Array): Buffer;
}

export interface Decoder extends Framing {
  decode(frame: Buffer): Int16Array;
  /** Stands in for a lost frame. */
  conceal(): Int16Array;
}

export function createEncoder(codec: Codec, { mode = 8, dtx = false }: EncoderOptions = {}): Encoder {
  const { rate, frameSamples } = addon().describeCodec(codec);
  const encoder = new (addon().Encoder)(codec, mode, dtx);
  return { rate, frameSamples, encode: (pcm) => encoder.encode(pcm) };
}

export function createDecoder(codec: Codec): Decoder {
  const { rate, frameSamples } = addon().describeCodec(codec);
  const decoder = new (addon().Decoder)(codec);
  return { rate, frameSamples, decode: (frame) => decoder.decode(frame), conceal: () => decoder.conceal() };
}

/** Encodes samples at the codec's rate, then enough silence for the last of them to come out of a decoder. */
export function encodeAll(codec: Codec, pcm: Int16Array, options?: EncoderOptions): Buffer[] {
  if (!(pcm instanceof Int16Array)) throw new TypeError('PCM must be an Int16Array');
  const encoder = createEncoder(codec, options);
  const { frameSamples, flushFrames } = addon().describeCodec(codec);
  const length = pcm.length === 0 ? 0 : Math.ceil(pcm.length / frameSamples) + flushFrames;
  const padded = new Int16Array(length * frameSamples);
  padded.set(pcm);
  return Array.from({ length }, (_, i) => encoder.encode(padded.subarray(i * frameSamples, (i + 1) * frameSamples)));
}

export function decodeAll(codec: Codec, frames: readonly Buffer[]): Int16Array {
  const decoder = createDecoder(codec);
  const pcm = new Int16Array(frames.length * decoder.frameSamples);
  frames.forEach((frame, i) => pcm.set(decoder.decode(frame), i * decoder.frameSamples));
  return pcm;
}

/** Converts through the engine's filter. The result has the same duration and no delay. */
export const resample = (pcm: Int16Array, fromRate: number, toRate: number): Int16Array =>
  addon().resample(pcm, fromRate, toRate);

/** The engine's level control, with the samples taken as one talk burst. */
export const levelSpeech = (pcm: Int16Array, rate: number, level: LevelSettings): Int16Array =>
  addon().levelSpeech(pcm, rate, level);

export interface PayloadFrame {
  readonly data: Buffer;
  /** Its sender marked it as damaged, muted or stolen. */
  readonly lost: boolean;
  /** In a P25 superframe, 0-17. */
  readonly position: number;
}

/** The frames of an RTP payload as the engine reads it, or nothing if it is malformed. */
export function unpackFrames(
  codec: 'AMR-WB' | 'IMBE' | 'TETRA',
  payload: Buffer,
  octetAligned = false,
): PayloadFrame[] | undefined {
  const records = addon().unpackFrames(codec, payload, octetAligned);
  if (!records) return undefined;
  const frames: PayloadFrame[] = [];
  for (let at = 0; at < records.length;) {
    const end = at + 3 + records.readUInt8(at + 2);
    frames.push({ lost: records[at] === 1, position: records.readUInt8(at + 1), data: records.subarray(at + 3, end) });
    at = end;
  }
  return frames;
}

export const createPrivacyJudge = (): PrivacyJudge => new (addon().PrivacyJudge)();
