import { beyond, type RtpHeader } from './rtp.js';

/** RFC 3550 A.1. A longer jump is a sender that has started afresh. */
const MAX_DROPOUT = 3000;
const REMEMBERED = 256;
/** After so long a pause, old numbers are those of a new call on the same ports. */
const STALE_SECONDS = 2;
const MISSING = -1;

/** Follows one stream's sequence numbers. */
export class Sequence {
  #last: number | undefined;
  #time = 0;
  /** The timestamp of each recent packet. */
  readonly #recent = new Float64Array(REMEMBERED).fill(MISSING);

  /** How many packets are missing before this one, or why it is of no use. */
  admit({ sequence, timestamp }: RtpHeader, time: number): number | 'duplicate' | 'late' {
    const step = beyond(sequence, this.#last ?? sequence - 1);
    if (step <= 0 && step > -REMEMBERED && time - this.#time < STALE_SECONDS) {
      const known = this.#recent[sequence % REMEMBERED];
      if (known === timestamp) return 'duplicate';
      if (known === MISSING) return 'late';
    }
    const missing = step > 0 && step <= MAX_DROPOUT ? step - 1 : 0;
    for (let back = 1; back <= Math.min(missing, REMEMBERED); back++) {
      this.#recent[(sequence - back) & (REMEMBERED - 1)] = MISSING;
    }
    this.#recent[sequence % REMEMBERED] = timestamp;
    [this.#last, this.#time] = [sequence, time];
    return missing;
  }
}
