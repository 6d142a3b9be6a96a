// Opus, through a package that is optional: it has to be compiled, and a gateway can do without it.

import { createRequire } from 'node:module';

/** Both an encoder and a decoder, of 16-bit samples in the machine's byte order. */
export interface OpusCodec {
  encode(pcm: Buffer): Buffer;
  decode(packet: Buffer): Buffer;
  setBitrate(bitsPerSecond: number): void;
}

interface Library {
  readonly OpusEncoder: new (rate: number, channels: number) => OpusCodec;
}

let library: Library | string | undefined;

function load(): Library | string {
  try {
    return createRequire(import.meta.url)('@discordjs/opus') as Library;
  } catch {
    return 'Opus needs the optional package @discordjs/opus, which is not installed or could not be built';
  }
}

/** Why Opus cannot be used on this installation, or nothing if it can. */
export function opusProblem(): string | undefined {
  library ??= load();
  return typeof library === 'string' ? library : undefined;
}

/** No other codec here is wider than this, in Hz. */
export const OPUS_RATE = 16000;

export function createOpusCodec(): OpusCodec {
  library ??= load();
  if (typeof library === 'string') throw new Error(library);
  const codec = new library.OpusEncoder(OPUS_RATE, 1);
  codec.setBitrate(24000);
  return codec;
}
