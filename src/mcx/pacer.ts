import { setTimeout as delay } from 'node:timers/promises';

const SPACING_MS = 10;
const AT_ONCE = 16;

/** Sends one request and settles with its answer. Gives nothing if, by its turn, there is nothing to send. */
export type Errand = () => Promise<void> | undefined;

/** Requests to one partner that can wait, so that they flood neither it nor the event loop. */
export class Pacer {
  /** Whoever adds errands bounds their number. */
  readonly #waiting = new Set<Errand>();
  readonly #unanswered = new Set<Promise<void>>();
  #timer: NodeJS.Timeout | undefined;
  #closed = false;

  /** An errand that is waiting keeps its place. None runs before the caller's stack has unwound. */
  add(errand: Errand): void {
    this.#waiting.add(errand);
    this.#wake(0);
  }

  delete(errand: Errand): void {
    this.#waiting.delete(errand);
  }

  /** Sends what waits as fast as it is answered, for `ms` at most. */
  async close(ms: number): Promise<void> {
    const overdue = delay(ms, true, { ref: false });
    this.#closed = true;
    clearTimeout(this.#timer);
    for (;;) {
      if (this.#sendNext()) continue;
      if (this.#unanswered.size === 0 || (await Promise.race([overdue, ...this.#unanswered]))) return;
    }
  }

  #wake(ms: number): void {
    if (this.#closed) return;
    this.#timer ??= setTimeout(() => {
      const sent = this.#sendNext();
      this.#timer = undefined;
      if (sent) this.#wake(SPACING_MS);
    }, ms).unref();
  }

  #sendNext(): boolean {
    if (this.#unanswered.size >= AT_ONCE) return false;
    for (const errand of this.#waiting) {
      this.#waiting.delete(errand);
      const answered = errand();
      if (!answered) continue;
      this.#unanswered.add(answered);
      void answered.then(() => {
        this.#unanswered.delete(answered);
        this.#wake(0);
      });
      return true;
    }
    return false;
  }
}
