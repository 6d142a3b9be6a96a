import { FRAME_US, OPUS } from './opus.js';

/** In seconds: how far ahead a burst starts, and starts again after it has run dry. */
const JITTER = 0.1;
/** The audio thread is this far past the time that the page sees. What is started sooner overlaps what follows. */
const RENDERED = 0.02;
/** What came in a bunch after a stall plays late, but no later than this. */
const MAX_BEHIND = 3;
const MAX_UNDECODED = (MAX_BEHIND * 1e6) / FRAME_US;

/** One group's packets, decoded and queued on the audio clock. */
export class Playout {
  readonly #gain: GainNode;
  readonly #skipped: () => void;
  #decoder: AudioDecoder | undefined;
  #timestamp = 0;
  /** When all that is queued will have played. */
  #until = 0;

  /** `skipped` is called for speech that could not be played. */
  constructor(mix: AudioNode, skipped: () => void) {
    this.#gain = new GainNode(mix.context);
    this.#gain.connect(mix);
    this.#skipped = skipped;
  }

  set volume(volume: number) {
    this.#gain.gain.value = volume;
  }

  play(packet: Uint8Array): void {
    if (this.#decoder?.state !== 'configured') {
      this.#decoder = new AudioDecoder({ output: (sound) => this.#queue(sound), error: this.#skipped });
      this.#decoder.configure(OPUS);
    }
    if (this.#decoder.decodeQueueSize >= MAX_UNDECODED) {
      this.#skipped();
      return;
    }
    this.#timestamp += FRAME_US;
    this.#decoder.decode(new EncodedAudioChunk({ type: 'key', timestamp: this.#timestamp, data: packet }));
  }

  close(): void {
    if (this.#decoder?.state === 'configured') this.#decoder.close();
    this.#gain.disconnect();
  }

  #queue(sound: AudioData): void {
    const { context } = this.#gain;
    const buffer = new AudioBuffer({ length: sound.numberOfFrames, sampleRate: sound.sampleRate });
    sound.copyTo(buffer.getChannelData(0), { planeIndex: 0, format: 'f32-planar' });
    sound.close();
    const now = context.currentTime;
    if (this.#until - now > MAX_BEHIND) {
      this.#skipped();
      return;
    }
    if (this.#until <= now + RENDERED) this.#until = now + JITTER;
    const source = new AudioBufferSourceNode(context, { buffer });
    source.connect(this.#gain);
    source.start(this.#until);
    this.#until += buffer.duration;
  }
}
