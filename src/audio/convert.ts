import type { Codec } from '../core/codec.js';
import type { LevelSettings } from '../media/addon.js';
import { createDecoder, decodeAll, encodeAll, levelSpeech } from '../media/codecs.js';
import { AudioFormatError } from './format-error.js';
import { doubtAcelp, doubtImbe, readAcelp, readAwb, readImbe, writeAwb, writeBare } from './frame-files.js';
import { convertRate } from './rates.js';
import { type Audio, readWav, writeWav } from './wav.js';

export type FileFormat = 'WAV' | keyof typeof FRAME_FILES;

interface FrameFile {
  read(bytes: Buffer): Buffer[];
  write(frames: readonly Buffer[]): Buffer;
  doubt(frames: readonly Buffer[]): string | undefined;
}

const FRAME_FILES = {
  'AMR-WB': { read: readAwb, write: writeAwb, doubt: () => undefined },
  IMBE: { read: readImbe, write: writeBare, doubt: doubtImbe },
  TETRA: { read: readAcelp, write: writeBare, doubt: doubtAcelp },
} satisfies Partial<Record<Codec, FrameFile>>;

export interface ConvertOptions {
  /** AMR-WB mode. */
  readonly mode?: number;
  readonly level?: LevelSettings;
}

export interface Converted {
  readonly bytes: Buffer;
  /** Of the input. */
  readonly seconds: number;
  readonly copied: boolean;
  readonly warning: string | undefined;
}

/** Every encoding costs quality, so a file that needs none is copied. @throws AudioFormatError */
export function convert(input: Buffer, from: FileFormat, to: FileFormat, { mode, level }: ConvertOptions): Converted {
  const { seconds, warning, decode } = open(input, from);
  if (seconds === 0) throw new AudioFormatError('the file holds no audio');
  const copied = from === to && mode === undefined && !level;
  if (copied) return { bytes: input, seconds, copied, warning };

  const source = decode();
  const rate = to === 'WAV' ? source.rate : createDecoder(to).rate;
  let pcm = convertRate(source.pcm, source.rate, rate);
  if (level) pcm = levelSpeech(pcm, rate, level);
  const bytes = to === 'WAV' ? writeWav({ rate, pcm }) : FRAME_FILES[to].write(encodeAll(to, pcm, { mode }));
  return { bytes, seconds, copied, warning };
}

function open(input: Buffer, format: FileFormat): { seconds: number; warning?: string; decode: () => Audio } {
  if (format === 'WAV') {
    const audio = readWav(input);
    return { seconds: audio.pcm.length / audio.rate, decode: () => audio };
  }
  const frames = FRAME_FILES[format].read(input);
  const { rate, frameSamples } = createDecoder(format);
  return {
    seconds: (frames.length * frameSamples) / rate,
    warning: FRAME_FILES[format].doubt(frames),
    decode: () => ({ rate, pcm: decodeAll(format, frames) }),
  };
}
