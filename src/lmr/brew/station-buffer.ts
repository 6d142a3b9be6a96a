import { BLOCK_MS } from './messages.js';

/** A base station plays nothing until it has buffered this many blocks. */
const START_BLOCKS = 5;
/** One that has run dry waits again, for more the worse the link has been: for this many at most. */
const RESTART_BLOCKS = 12;
/** How far a backlog may go ahead of the pace of speech. With those twelve, it fits the 24 that a base station holds. */
const CATCH_UP_MS = 10 * BLOCK_MS;
/** How late a block may be for a base station that plays as early as it can. */
const BUFFERED_MS = 3 * BLOCK_MS;

/** The worst that may have become of one call's blocks at a base station, which reports nothing. Times are in ms. */
export class StationBuffer {
  #sent = 0;
  /** Blocks since the last speech. */
  #filled = 0;
  /** When the last block would have gone, had none gone faster than speech. */
  #pacedAt = -Infinity;
  /** The same, but that filling need not be played. */
  #spokenAt = -Infinity;
  /** From then on the next block may be missed. */
  #dryAt = Infinity;
  /** The counts of blocks, still to come, at which it is sure to play again after each time that it may have run dry. */
  readonly #restarts = new Set<number>();
  /** By then a station that did run dry has played everything. */
  #playedAt = -Infinity;

  /** The next block may go from then on. */
  get roomAt(): number {
    return this.#pacedAt + BLOCK_MS - CATCH_UP_MS;
  }

  /** Whether it may be keeping speech back until more blocks come. */
  get waiting(): boolean {
    return this.#restarts.size > 0 || (this.#sent > 0 && this.#sent <= START_BLOCKS);
  }

  /** The earliest end of the call. What was made up after a stall has yet to be played there, but no filling. */
  endAt(endDelayMs: number): number {
    return Math.max(this.#spokenAt + endDelayMs, this.#playedAt - this.#filled * BLOCK_MS);
  }

  add(kind: 'speech' | 'filling', now: number): void {
    if (kind === 'speech' && now > this.#dryAt) this.#restarts.add(this.#sent + RESTART_BLOCKS);
    this.#sent += 1;
    this.#filled = kind === 'speech' ? 0 : this.#filled + 1;
    this.#pacedAt = Math.max(this.#pacedAt + BLOCK_MS, now);
    this.#spokenAt = kind === 'speech' ? this.#pacedAt : Math.max(this.#spokenAt, now);
    // It plays 17 blocks in 18 turns, so it can be a block ahead of the pace of speech, or behind.
    this.#dryAt = (this.#sent <= START_BLOCKS ? now + BUFFERED_MS : Math.max(this.#dryAt, now - BLOCK_MS)) + BLOCK_MS;
    this.#playedAt += BLOCK_MS;
    if (this.#restarts.delete(this.#sent))
      this.#playedAt = Math.max(this.#playedAt, now + (RESTART_BLOCKS + 1) * BLOCK_MS);
  }
}
