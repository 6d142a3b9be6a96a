import { type Clock as Scheduler, systemClock as scheduler } from '../sip/timers.js';

export interface Clock extends Scheduler {
  /** In ms, never backwards. */
  now(): number;
}

export const systemClock: Clock = { ...scheduler, now: () => performance.now() };

/** Named timers that stop together. Setting one that runs restarts it. */
export class Timers {
  readonly #clock: Clock;
  readonly #running = new Map<string, () => void>();
  #closed = false;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  now(): number {
    return this.#clock.now();
  }

  set(name: string, ms: number, fire: () => void): void {
    if (this.#closed) return;
    this.clear(name);
    const cancel = this.#clock.after(ms, () => {
      this.#running.delete(name);
      fire();
    });
    this.#running.set(name, cancel);
  }

  /** Fires now, then every `ms`, `count` times in all. */
  repeat(name: string, ms: number, count: number, fire: () => void): void {
    if (count > 1) this.set(name, ms, () => this.repeat(name, ms, count - 1, fire));
    else this.clear(name);
    fire();
  }

  has(name: string): boolean {
    return this.#running.has(name);
  }

  clear(...names: string[]): void {
    for (const name of names) {
      this.#running.get(name)?.();
      this.#running.delete(name);
    }
  }

  close(): void {
    this.#closed = true;
    this.clear(...this.#running.keys());
  }
}
