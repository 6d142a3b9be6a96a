import type { EngineEvent } from './events.js';
import { type Handles, type Place, PortHandle } from './handles.js';
import { bytesOf, samplesOf } from './samples.js';
import { packPair, unpackPair } from './tetra-pair.js';
import type { FramePort, FramePortOptions, PortFrames } from './types.js';

const LONGEST_PUSH_MS = 120;

interface Packing<Frames> {
  pack(frames: Frames): Buffer;
  unpack(bytes: Buffer): Frames;
}

const linear = (rate: number): Packing<Int16Array> => ({
  pack(pcm) {
    if (!(pcm instanceof Int16Array)) throw new TypeError('PCM must be an Int16Array');
    const most = (rate * LONGEST_PUSH_MS) / 1000;
    if (pcm.length > most) throw new RangeError(`${most} samples can be pushed at once, not ${pcm.length}`);
    return bytesOf(pcm);
  },
  unpack: samplesOf,
});

const PACKINGS: { readonly [Format in keyof PortFrames]: Packing<PortFrames[Format]> } = {
  TETRA: { pack: packPair, unpack: unpackPair },
  'L16/8000': linear(8000),
  'L16/16000': linear(16000),
  'L16/48000': linear(48000),
};

export class FramePortHandle<Format extends keyof PortFrames> extends PortHandle implements FramePort<Format> {
  readonly #options: FramePortOptions<Format>;

  constructor(handles: Handles, place: Place, options: FramePortOptions<Format>) {
    super(handles, place, options);
    this.#options = options;
  }

  push(frames: PortFrames[Format]): void {
    this.native?.push(this.id, PACKINGS[this.#options.format].pack(frames), 0, false);
  }

  override hear(event: EngineEvent): void {
    if (event.name === 'frames') this.#options.receive(PACKINGS[this.#options.format].unpack(event.payload));
    else super.hear(event);
  }
}
