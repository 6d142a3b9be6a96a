import type { UpMessage } from '../../dispatch/protocol.js';
import type { Sound } from './microphone.js';
import { FRAME_US, OPUS } from './opus.js';

const BITS_PER_SECOND = 32_000;
/** Recorded after the key is up: the last syllable is still on its way from the microphone. */
const TAIL_FRAMES = 10;
/** For a tail that does not come. */
const TAIL_LIMIT_MS = 1000;
/** 3 s of speech, while the connection opens. */
const MAX_WAITING = 150;

type Message = UpMessage | ArrayBuffer;

export interface TransmissionHost {
  /** Whether its messages can go now. */
  clear(): boolean;
  send(message: Message): void;
  /** Its release has gone, or never will. */
  over(): void;
  failed(reason: string): void;
}

/** What one press sends, in order: the request, the packets, and after the last of them the release. */
export class Transmission {
  readonly #host: TransmissionHost;
  readonly #encoder: AudioEncoder;
  readonly #waiting: Message[];
  #state: 'recording' | 'flushing' | 'flushed' | 'over' = 'recording';
  #requested = false;
  #frames = 0;
  #lastFrame = Infinity;

  constructor(request: UpMessage, host: TransmissionHost) {
    this.#host = host;
    this.#waiting = [request];
    this.#encoder = new AudioEncoder({
      output: (chunk) => this.#encoded(chunk),
      error: ({ message }) => host.failed(`The browser could not encode your voice: ${message}`),
    });
    this.#encoder.configure({ ...OPUS, bitrate: BITS_PER_SECOND, opus: { frameDuration: FRAME_US } });
  }

  record(data: Sound): void {
    if (this.#state !== 'recording' || this.#encoder.state !== 'configured') return;
    const timestamp = this.#frames++ * FRAME_US;
    const sound = new AudioData({ ...OPUS, format: 'f32-planar', numberOfFrames: data.length, timestamp, data });
    this.#encoder.encode(sound);
    sound.close();
    if (this.#frames >= this.#lastFrame) this.finish();
  }

  /** The key is up. */
  release(): void {
    this.#lastFrame = this.#frames + TAIL_FRAMES;
    setTimeout(() => this.finish(), TAIL_LIMIT_MS);
  }

  /** Records no more, and releases once what is recorded has gone. */
  finish(): void {
    if (this.#state !== 'recording') return;
    this.#state = 'flushing';
    const flushed = (): void => {
      if (this.#state === 'flushing') this.#state = 'flushed';
      this.pump();
    };
    // The encoder reports its own failure.
    this.#encoder.flush().then(flushed, flushed);
  }

  pump(): void {
    if (this.#state === 'over' || !this.#host.clear()) return;
    this.#requested = true;
    for (const message of this.#waiting.splice(0)) this.#host.send(message);
    if (this.#state === 'flushed') this.abort();
  }

  /** Releases at once. */
  abort(): void {
    if (this.#state === 'over') return;
    this.#state = 'over';
    if (this.#encoder.state !== 'closed') this.#encoder.close();
    if (this.#requested) this.#host.send({ type: 'release' });
    this.#host.over();
  }

  #encoded(chunk: EncodedAudioChunk): void {
    const packet = new ArrayBuffer(chunk.byteLength);
    chunk.copyTo(packet);
    if (this.#waiting.push(packet) > MAX_WAITING) this.#host.failed('The gateway cannot be reached. Nothing was sent.');
    else this.pump();
  }
}
