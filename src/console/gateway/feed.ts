// Keeps the page's copy of the gateway current. An event says which resource to read again; it is never applied
// by itself, so the copy cannot drift.

import type { TimedEvent } from '../../telemetry/events.js';
import type { Resources } from './answers.js';
import { type Client, reasonOf, Refused } from './client.js';
import { followEvents } from './event-stream.js';

type Name = keyof Resources;

/** Queues, legs and links change with no event. These reads also find a connection that has died in silence. */
const PERIOD_MS: Record<Name, number> = {
  calls: 1000,
  emergencies: 2000,
  links: 3000,
  regroups: 10_000,
  operator: Infinity,
  groups: Infinity,
  users: Infinity,
};
const ALL = Object.keys(PERIOD_MS) as Name[];
const MIN_GAP_MS = 200;
/** A read that takes longer makes the view stale. */
const LATE_MS = 3000;
const RETRY_MS = 2000;
const UNHEARD_SHOWN_MS = 30_000;

export interface Unheard {
  readonly user: string | null;
  readonly cause: string;
  /** ISO 8601. */
  readonly at: string;
  readonly until: number;
}

export interface FeedState {
  readonly resources?: Resources;
  /** Set while the view is not live. `since` is when it last was. */
  readonly stale?: { readonly since: number | undefined; readonly reason: string } | undefined;
  /** Why the token is no good. The feed has stopped. */
  readonly refusal?: string;
  /** By group: the latest speech that some listener missed. */
  readonly unheard: ReadonlyMap<string, Unheard>;
}

function changedBy({ type }: TimedEvent): readonly Name[] {
  if (type === 'reload') return ALL;
  if (type.endsWith('-refused')) return [];
  if (type.startsWith('regroup-')) return ['regroups', 'emergencies', 'calls'];
  return type.startsWith('emergency-') ? ['emergencies', 'calls'] : ['calls'];
}

const pause = (ms: number): Promise<void> => new Promise((resolve) => setTimeout(resolve, ms));

export class Feed {
  state: FeedState = { unheard: new Map() };
  readonly #client: Client;
  readonly #listeners = new Set<() => void>();
  readonly #closing = new AbortController();
  /** By `performance.now()`. */
  readonly #due = new Map<Name, number>();
  readonly #unheard = new Map<string, Unheard>();
  #liveAt: number | undefined;
  #wake: (() => void) | undefined;

  constructor(client: Client) {
    this.#client = client;
    void this.#run();
  }

  subscribe(listener: () => void): () => void {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }

  refresh(names: readonly Name[]): void {
    for (const name of names) this.#due.set(name, 0);
    this.#wake?.();
  }

  close(): void {
    this.#closing.abort();
  }

  async #run(): Promise<void> {
    while (!this.#closing.signal.aborted) {
      const attempt = new AbortController();
      const error = await this.#connect(AbortSignal.any([attempt.signal, this.#closing.signal]));
      attempt.abort();
      if (error instanceof Refused && [401, 403].includes(error.problem.status)) {
        this.#change({ refusal: error.message });
        return;
      }
      this.#goStale(reasonOf(error));
      // At random, so that a room of consoles does not return all at once.
      await pause(RETRY_MS * (0.5 + Math.random() / 2));
    }
  }

  /** Gives the failure that ends the connection. */
  #connect(signal: AbortSignal): Promise<unknown> {
    return new Promise((failed) => {
      followEvents(this.#client, signal, {
        opened: () => {
          this.refresh(ALL);
          this.#keepCurrent(signal).catch(failed);
        },
        event: (event) => this.#hear(event),
      }).catch(failed);
    });
  }

  #hear(event: TimedEvent): void {
    if (event.type === 'speech-unheard') {
      const { user, cause, at } = event;
      this.#unheard.set(event.group, { user, cause, at, until: performance.now() + UNHEARD_SHOWN_MS });
    }
    // Whether speech is withheld is decided burst by burst.
    if (event.type === 'talk-started' && this.#unheard.get(event.group)?.cause.startsWith('withheld-')) {
      this.#unheard.delete(event.group);
    }
    this.refresh(changedBy(event));
  }

  async #keepCurrent(signal: AbortSignal): Promise<void> {
    while (!signal.aborted) {
      const began = performance.now();
      const names = ALL.filter((name) => (this.#due.get(name) ?? 0) <= began);
      for (const name of names) this.#due.set(name, began + PERIOD_MS[name]);
      if (names.length > 0) await this.#read(names, signal);
      // A gateway that is slow to answer is asked less often.
      await pause(Math.max(MIN_GAP_MS, Math.min(performance.now() - began, PERIOD_MS.calls)));
      const idleMs = Math.min(...this.#due.values()) - performance.now();
      if (idleMs > 0) await Promise.race([pause(idleMs), new Promise<void>((resolve) => (this.#wake = resolve))]);
    }
  }

  async #read(names: readonly Name[], signal: AbortSignal): Promise<void> {
    const late = setTimeout(() => this.#goStale('The gateway is slow to answer.'), LATE_MS);
    const reads = names.map(async (name) => [name, await this.#client.get(name, signal)] as const);
    const answers = await Promise.all(reads).finally(() => clearTimeout(late));
    signal.throwIfAborted();
    for (const [group, { until }] of this.#unheard) if (until < performance.now()) this.#unheard.delete(group);
    this.#liveAt = Date.now();
    // A connection's first read is of everything.
    const resources = { ...this.state.resources, ...Object.fromEntries(answers) } as Resources;
    this.#change({ resources, stale: undefined, unheard: new Map(this.#unheard) });
  }

  #goStale(reason: string): void {
    this.#change({ stale: { since: this.#liveAt, reason } });
  }

  #change(change: Partial<FeedState>): void {
    this.state = { ...this.state, ...change };
    for (const listener of this.#listeners) listener();
  }
}
