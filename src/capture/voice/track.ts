// A burst's voice on a line of time: its frames, and what stands in for those that are missing.

import type { Codec } from '../../core/codec.js';
import { createDecoder, type Decoder, type PayloadFrame } from '../../media/codecs.js';
import { Recording } from './recording.js';
import type { Voice } from './unpacker.js';

/** The sample rate in Hz, the samples of a frame, and the RTP clock's ticks to a sample. */
const FRAMING: Record<Codec, readonly [number, number, number]> = {
  'AMR-WB': [16_000, 320, 1],
  IMBE: [8000, 160, 1],
  TETRA: [8000, 240, 1],
  PCMU: [8000, 160, 1],
  PCMA: [8000, 160, 1],
  opus: [16_000, 320, 3],
};
const SUPERFRAME = 18;
const NO_DATA = Buffer.of(0x7c);
/** An AMR-WB SID has 6 bytes, and speech more. */
const SID_BYTES = 6;
/** A timestamp further than this beyond the time that has passed is a new time base. */
const LEEWAY_SECONDS = 1;
const MAX_FILL_SECONDS = 10;
/** The lengths of SRTP's authentication tags. */
const TAG_BYTES = [4, 10, 16];

export interface Arrival {
  readonly time: number;
  readonly timestamp: number;
  /** Packets that the stream has lost so far. */
  readonly lost: number;
}

export class Track {
  readonly recording: Recording | undefined;
  readonly #decoder: Decoder | undefined;
  readonly #rate: number;
  readonly #frameSamples: number;
  readonly #ticks: number;
  #samples = 0;
  #lostSamples = 0;
  #tags = 1;
  #last: (Arrival & { readonly samples: number; readonly frame: PayloadFrame | undefined }) | undefined;

  /** Without a folder nothing is decoded. */
  constructor(
    private readonly codec: Codec,
    folder: string | undefined,
  ) {
    [this.#rate, this.#frameSamples, this.#ticks] = FRAMING[codec];
    if (folder === undefined) return;
    this.recording = new Recording(folder, this.#rate);
    if (codec === 'AMR-WB' || codec === 'IMBE' || codec === 'TETRA') this.#decoder = createDecoder(codec);
  }

  get seconds(): number {
    return this.#samples / this.#rate;
  }

  get frames(): number {
    return Math.ceil(this.#samples / this.#frameSamples);
  }

  get lostFrames(): number {
    return Math.ceil(this.#lostSamples / this.#frameSamples);
  }

  /** Most G.711 packets are longer than their timestamps allow, by an SRTP tag. */
  get tagged(): boolean {
    return this.codec.startsWith('PCM') && this.#tags > 0;
  }

  add(arrival: Arrival, voice: Voice): void {
    if (voice instanceof Int16Array) {
      this.#tags += TAG_BYTES.includes(-this.#fillByTimestamp(arrival, 1)) ? 1 : -1;
      this.#samples += voice.length;
      this.recording?.add(voice);
      this.#remember(arrival, voice.length);
      return;
    }
    let repeated = 0;
    if (this.codec === 'IMBE') this.#fillByPosition(arrival, voice);
    else repeated = -this.#fillByTimestamp(arrival, this.#frameSamples) / this.#frameSamples;
    // A packet may repeat earlier frames as redundancy (RFC 4867 4.1).
    const redundant = repeated > 0 && this.#last?.frame && voice[repeated - 1]?.data.equals(this.#last.frame.data);
    for (const frame of redundant ? voice.slice(repeated) : voice) this.#frame(frame.lost ? undefined : frame.data);
    this.#remember(arrival, voice.length * this.#frameSamples, voice.at(-1));
  }

  /** For voice that cannot be read: only its timestamps tell its length. */
  addOpaque(arrival: Arrival): void {
    this.#fillByTimestamp(arrival, 1);
    this.#samples += this.#frameSamples;
    this.#remember(arrival, this.#frameSamples);
  }

  #remember({ time, timestamp, lost }: Arrival, samples: number, frame?: PayloadFrame): void {
    this.#last = { time, timestamp, lost, samples, frame };
  }

  /** ISSI timestamps are useless. The frames' places in the superframe tell, and the clock adds whole superframes. */
  #fillByPosition({ time, lost }: Arrival, [first]: readonly PayloadFrame[]): void {
    const last = this.#last;
    if (!last?.frame || !first || lost === last.lost) return;
    const skipped = (first.position - last.frame.position - 1 + SUPERFRAME) % SUPERFRAME;
    const passed = (Math.min(time - last.time, MAX_FILL_SECONDS) * this.#rate - last.samples) / this.#frameSamples;
    const carried = ((lost - last.lost) * last.samples) / this.#frameSamples;
    const superframes = Math.max(0, Math.round((Math.min(passed, carried) - skipped) / SUPERFRAME));
    for (let i = 0; i < skipped + superframes * SUPERFRAME; i++) this.#frame(undefined);
  }

  /** Gives the samples that the timestamp skips, in whole `steps`. They are negative if it goes back. */
  #fillByTimestamp({ time, timestamp, lost }: Arrival, step: number): number {
    const last = this.#last;
    if (!last) return 0;
    const skipped = step * Math.round((((timestamp - last.timestamp) | 0) / this.#ticks - last.samples) / step);
    const carried = (lost - last.lost) * last.samples;
    const plausible = Math.max(carried, (time - last.time + LEEWAY_SECONDS) * this.#rate);
    if (skipped <= 0) return skipped;
    if (skipped > Math.min(plausible, MAX_FILL_SECONDS * this.#rate)) return 0;
    const pausing = this.codec === 'AMR-WB' && last.frame && !last.frame.lost && last.frame.data.length <= SID_BYTES;
    const missing = pausing ? 0 : Math.min(skipped, carried);
    if (step === 1) {
      this.#lostSamples += missing;
      this.#silence(skipped);
      return skipped;
    }
    for (let at = 0; at < skipped; at += step) {
      if (at < missing) this.#frame(undefined);
      else if (this.codec === 'AMR-WB') this.#frame(NO_DATA);
      else this.#silence(step);
    }
    return skipped;
  }

  /** Without data, the frame is lost. */
  #frame(data: Buffer | undefined): void {
    this.#samples += this.#frameSamples;
    if (!data) this.#lostSamples += this.#frameSamples;
    if (this.#decoder) this.recording?.add(data ? this.#decoder.decode(data) : this.#decoder.conceal());
  }

  #silence(samples: number): void {
    this.#samples += samples;
    this.recording?.add(new Int16Array(samples));
  }
}
