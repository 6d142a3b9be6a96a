// Opus, through a package that is optional: it has to be compiled, and a gateway can do without it.

import { createRequire } from 'node:module';
import { bytesOf, samplesOf } from './samples.js';

/** Both an encoder and a decoder, of 16-bit samples in the machine's byte order. */
interface OpusCodec {
  encode(pcm: Buffer): Buffer;
  decode(packet: Buffer): Buffer;
  setBitrate(bitsPerSecond: number): void;
  applyEncoderCTL(request: number, value: number): void;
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

/** Hz. No radio or MCPTT codec is wider. */
const RATE = 16000;
const TICKS_PER_SAMPLE = 48000 / RATE;
const BITS_PER_SECOND = 24000;
/** OPUS_SET_COMPLEXITY_REQUEST. */
const SET_COMPLEXITY = 4010;

/** Where a packet stands in its stream, as native/engine/packet_store.h has it. */
interface Arrival {
  readonly timestamp: number;
  readonly source: number;
  readonly lost: number;
}

interface Sound {
  readonly pcm: Buffer;
  /** The samples missing before it, and whether that was a loss and not a pause. */
  readonly skipped: number;
  readonly lost: boolean;
}

/** Both directions of one stream. */
export class OpusCoder {
  readonly #codec: OpusCodec;
  #expected: Arrival | undefined;

  /** `complexity` is the encoder's, 0-10. */
  constructor(complexity?: number) {
    library ??= load();
    if (typeof library === 'string') throw new Error(library);
    this.#codec = new library.OpusEncoder(RATE, 1);
    this.#codec.setBitrate(BITS_PER_SECOND);
    if (complexity !== undefined) this.#codec.applyEncoderCTL(SET_COMPLEXITY, complexity);
  }

  encode(pcm: Buffer): Buffer {
    // The library takes the samples to be aligned.
    return this.#codec.encode(bytesOf(samplesOf(pcm)));
  }

  /** For a transport that loses nothing. Nothing if the packet is not Opus. */
  samples(packet: Buffer): Int16Array | undefined {
    // The library takes an empty packet for a lost one, and makes up 360 ms.
    const sound = packet.length > 0 ? this.decode({ timestamp: 0, source: 0, lost: 0 }, packet) : undefined;
    return sound && samplesOf(sound.pcm);
  }

  /** Nothing if the payload is not Opus. It then counts as lost. */
  decode(arrival: Arrival, payload: Buffer): Sound | undefined {
    const expected = this.#expected?.source === arrival.source ? this.#expected : arrival;
    let pcm: Buffer;
    try {
      pcm = this.#codec.decode(payload);
    } catch {
      this.#expected = { ...expected, lost: NaN };
      return undefined;
    }
    this.#expected = { ...arrival, timestamp: arrival.timestamp + (pcm.length / 2) * TICKS_PER_SAMPLE };
    const ticks = Math.max((arrival.timestamp - expected.timestamp) | 0, 0);
    return { pcm, skipped: Math.floor(ticks / TICKS_PER_SAMPLE), lost: arrival.lost !== expected.lost };
  }
}
