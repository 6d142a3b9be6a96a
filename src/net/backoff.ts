const FIRST_MS = 500;

/** Retries after a wait that doubles up to a limit. */
export class Backoff {
  readonly #maxMs: number;
  #waitMs = FIRST_MS;
  #timer: NodeJS.Timeout | undefined;

  constructor(maxMs: number) {
    this.#maxMs = maxMs;
  }

  retry(attempt: () => void): void {
    this.stop();
    this.#timer = setTimeout(attempt, Math.min(this.#waitMs, this.#maxMs));
    this.#waitMs = Math.min(this.#waitMs * 2, this.#maxMs);
  }

  reset(): void {
    this.#waitMs = FIRST_MS;
  }

  stop(): void {
    clearTimeout(this.#timer);
  }
}
