// The native addon, as native/binding/ exports it.

import { createRequire } from 'node:module';
import type { Codec } from '../core/codec.js';

export interface LevelSettings {
  readonly targetDbov: number;
  readonly maxGainDb: number;
}

interface Addon {
  readonly Encoder: new (codec: Codec, mode: number, dtx: boolean) => { encode(pcm: Int16Array): Buffer };
  readonly Decoder: new (codec: Codec) => { decode(frame: Buffer): Int16Array; conceal(): Int16Array };
  describeCodec(codec: Codec): { rate: number; frameSamples: number; flushFrames: number };
  resample(pcm: Int16Array, fromRate: number, toRate: number): Int16Array;
  levelSpeech(pcm: Int16Array, rate: number, level: LevelSettings): Int16Array;
}

let loaded: Addon | undefined;

/** Loaded on first use, so that commands without media run where it is not built. */
export function addon(): Addon {
  try {
    return (loaded ??= createRequire(import.meta.url)('../../build/Release/iwf_media.node') as Addon);
  } catch (cause) {
    const reason = cause instanceof Error ? cause.message.split('\n', 1).join() : String(cause);
    throw new Error(`the media engine cannot be loaded (${reason}); build it with "npm rebuild"`, { cause });
  }
}
