const SAMPLES_PER_MS = 16;
/** The engine holds 10 s, of which a listener who is late may need 4. */
export const MAX_HELD_MS = 6000;
/** Kept on each side of speech, for a soft start or end. A silence as long as this ends a sentence. */
const PAUSE_MS = 400;
/** The RMS of -50 dBov, which is the quietest speech that level control brings up. */
const QUIET = 104;

const isQuiet = (pcm: Int16Array): boolean =>
  pcm.reduce((sum, sample) => sum + sample * sample, 0) <= QUIET * QUIET * pcm.length;

const lengthMs = (frames: readonly Int16Array[]): number =>
  frames.reduce((sum, { length }) => sum + length, 0) / SAMPLES_PER_MS;

/** What is said between a press and its grant, at 16 kHz. Long silences are cut short, since they would only delay. */
export class HeldSpeech {
  readonly #speech: Int16Array[] = [];
  /** The newest part of a long silence. */
  readonly #lead: Int16Array[] = [];
  #quietMs = 0;
  #skipping = false;

  get spoken(): boolean {
    return this.#speech.length > 0;
  }

  /** False if it has become too long, and all of it is dropped. */
  add(pcm: Int16Array): boolean {
    this.#quietMs = isQuiet(pcm) ? this.#quietMs + lengthMs([pcm]) : 0;
    this.#skipping &&= this.#quietMs < PAUSE_MS;
    if (this.#skipping) return true;
    if (this.#quietMs > (this.spoken ? PAUSE_MS : 0)) {
      this.#lead.push(pcm);
      while (lengthMs(this.#lead) > PAUSE_MS) this.#lead.shift();
      return true;
    }
    this.#speech.push(...this.#lead.splice(0), pcm);
    if (lengthMs(this.#speech) <= MAX_HELD_MS) return true;
    this.skipSentence();
    return false;
  }

  /** Holds nothing until the next pause: half a sentence can mean the opposite. */
  skipSentence(): void {
    this.take();
    this.#quietMs = 0;
    this.#skipping = true;
  }

  take(): Int16Array[] {
    return [...this.#speech.splice(0), ...this.#lead.splice(0)];
  }
}
