import workletUrl from './capture-worklet.ts?worker&url';

export type Sound = Float32Array<ArrayBuffer>;

const TROUBLES: Partial<Record<string, string>> = {
  NotAllowedError: "The microphone is blocked. Allow it in this site's settings, beside the address, and press again.",
  NotFoundError: 'No microphone was found. Plug one in, and press again.',
  NotReadableError: 'The microphone cannot be opened. Close whatever else uses it, and press again.',
};

export const microphoneTrouble = (error: unknown): string =>
  (error instanceof Error && TROUBLES[error.name]) || `The microphone cannot be used: ${String(error)}`;

export interface MicrophoneListener {
  /** 20 ms, whether or not the key is down. */
  sound(frame: Sound): void;
  /** It was unplugged, or its permission withdrawn. */
  lost(): void;
}

/** Stays open between presses: opening takes long enough to lose a word. */
export class Microphone {
  readonly #context: AudioContext;
  readonly #listener: MicrophoneListener;
  /** One for all openings, since a worklet's node is never freed. */
  #node: AudioWorkletNode | undefined;
  #opening: Promise<void> | undefined;
  #stop: (() => void) | undefined;
  #wanted = false;

  constructor(context: AudioContext, listener: MicrophoneListener) {
    this.#context = context;
    this.#listener = listener;
  }

  get isOpen(): boolean {
    return this.#stop !== undefined;
  }

  /** Rejects with what `microphoneTrouble` puts in words. */
  async open(): Promise<void> {
    this.#wanted = true;
    if (!this.isOpen) await (this.#opening ??= this.#open().finally(() => (this.#opening = undefined)));
  }

  close(): void {
    this.#wanted = false;
    this.#stop?.();
  }

  async #open(): Promise<void> {
    await this.#context.audioWorklet.addModule(workletUrl);
    const node = (this.#node ??= new AudioWorkletNode(this.#context, 'capture', {
      numberOfOutputs: 0,
      channelCount: 1,
      channelCountMode: 'explicit',
    }));
    // The gateway has level control of its own.
    const audio = { echoCancellation: true, noiseSuppression: true, autoGainControl: false };
    const stream = await navigator.mediaDevices.getUserMedia({ audio });
    const source = this.#context.createMediaStreamSource(stream);
    const stop = (this.#stop = (): void => {
      this.#stop = undefined;
      source.disconnect();
      for (const track of stream.getTracks()) track.stop();
    });
    if (!this.#wanted) {
      stop();
      return;
    }
    stream.getAudioTracks()[0]?.addEventListener('ended', () => {
      stop();
      this.#listener.lost();
    });
    node.port.onmessage = ({ data }: MessageEvent<Sound>) => this.#listener.sound(data);
    source.connect(node);
  }
}
