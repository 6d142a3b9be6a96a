import type { CaptureEvent } from './events.js';

/** Longer than any wait for a burst to end, so that its end can still be put in its place. */
const HORIZON_SECONDS = 10;
const MAX_HELD = 10_000;

/** What makes a message a repeat: it says the same as the last on its channel, and comes soon enough. */
export interface Repetition {
  readonly channel: string;
  readonly content: string;
  readonly withinSeconds: number;
}

interface Entry {
  readonly event: CaptureEvent;
  readonly repetition: Repetition | undefined;
  lastSeen: number;
}

/** Holds events for a while, to put them in order of time and to fold repeats into one. */
export class Timeline {
  #held: Entry[] = [];
  #ready: CaptureEvent[] = [];
  readonly #latest = new Map<string, Entry>();

  constructor(private readonly foldRepeats: boolean) {}

  add(event: CaptureEvent, repetition?: Repetition): void {
    const entry = { event, repetition, lastSeen: event.time };
    if (repetition && this.foldRepeats) {
      const earlier = this.#latest.get(repetition.channel);
      const repeats = earlier?.repetition?.content === repetition.content;
      if (repeats && event.time - earlier.lastSeen <= repetition.withinSeconds) {
        earlier.event.repeats = (earlier.event.repeats ?? 0) + 1;
        earlier.lastSeen = event.time;
        return;
      }
      this.#latest.set(repetition.channel, entry);
    }
    if (this.#held.push(entry) > MAX_HELD) this.#release(() => MAX_HELD / 2);
  }

  advance(now: number): void {
    this.#release(() => this.#held.findLastIndex(({ event }) => now - event.time > HORIZON_SECONDS) + 1);
  }

  /** The events that will change no more. */
  take(): CaptureEvent[] {
    const events = this.#ready;
    this.#ready = [];
    return events;
  }

  #release(count: () => number): void {
    this.#held.sort((a, b) => a.event.time - b.event.time);
    for (const entry of this.#held.splice(0, count())) {
      const channel = entry.repetition?.channel ?? '';
      if (this.#latest.get(channel) === entry) this.#latest.delete(channel);
      this.#ready.push(entry.event);
    }
  }
}
