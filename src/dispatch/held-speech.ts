const SAMPLES_PER_MS = 16;
/** The engine holds 10 s, of which a listener who is late may need 4. */
export const MAX_HELD_MS = 6000;
/** Kept ahead of the first sound, for a soft start. A silence as long as this ends a sentence. */
const PAUSE_MS = 400;
/** The RMS of -50 dBov, which is the quietest speech that level control brings up. */
const QUIET = 104;

const isQuiet = (pcm: Int16Array): boolean =>
  pcm.reduce((sum, sample) => sum + sample * sample, 0) <= QUIET * QUIET * pcm.length;

/** What is said between a press and its grant, at 16 kHz. Silence ahead of it is not kept, since it would only delay. */
export class HeldSpeech {
  #frames: Int16Array[] = [];
  #heldMs = 0;
  #quietMs = 0;
  #state: 'silent' | 'spoken' | 'skipping' = 'silent';

  get spoken(): boolean {
    return this.#state === 'spoken';
  }

  /** False if it has become too long, and all of it is dropped. */
  add(pcm: Int16Array): boolean {
    const ms = pcm.length / SAMPLES_PER_MS;
    this.#quietMs = isQuiet(pcm) ? this.#quietMs + ms : 0;
    if (this.#state === 'skipping' && this.#quietMs < PAUSE_MS) return true;
    if (!this.spoken) this.#state = this.#quietMs > 0 ? 'silent' : 'spoken';
    this.#frames.push(pcm);
    this.#heldMs += ms;
    while (!this.spoken && this.#heldMs > PAUSE_MS)
      this.#heldMs -= (this.#frames.shift()?.length ?? 0) / SAMPLES_PER_MS;
    if (this.#heldMs <= MAX_HELD_MS) return true;
    this.skipSentence();
    return false;
  }

  /** Holds nothing until the next pause: half a sentence can mean the opposite. */
  skipSentence(): void {
    this.take();
    this.#state = 'skipping';
  }

  take(): Int16Array[] {
    this.#heldMs = 0;
    this.#state = 'silent';
    return this.#frames.splice(0);
  }
}
