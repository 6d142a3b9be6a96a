import type { UserId } from './identity.js';
import type { LegId } from './leg.js';

/** Field reports put the return of one's own transmission at up to 1.5 s. */
const ECHO_WINDOW_MS = 2000;

interface Heard {
  readonly talker: UserId | undefined;
  readonly offered: ReadonlySet<LegId>;
}

/** What a floor remembers of bursts that are over: enough to know an echo, and who must wait (T9). */
export class TalkHistory {
  #recent: (Heard & { readonly until: number })[] = [];
  #barred: { readonly leg: LegId; readonly talker: UserId | undefined; readonly until: number }[] = [];

  ended(burst: Heard, now: number): void {
    this.#recent = [...this.#recent.filter(({ until }) => until > now), { ...burst, until: now + ECHO_WINDOW_MS }];
  }

  /** The talkers whose voice this leg was offered so lately that it may come back. */
  sentTo(leg: LegId, current: Heard | undefined, now: number): (UserId | undefined)[] {
    const bursts = [...this.#recent.filter(({ until }) => until > now), ...(current ? [current] : [])];
    return bursts.filter(({ offered }) => offered.has(leg)).map(({ talker }) => talker);
  }

  bar(leg: LegId, talker: UserId | undefined, until: number, now: number): void {
    this.#barred = [...this.#barred.filter((entry) => entry.until > now), { leg, talker, until }];
  }

  isBarred(leg: LegId, talker: UserId | undefined, now: number): boolean {
    return this.#barred.some((entry) => entry.leg === leg && entry.talker === talker && entry.until > now);
  }
}
