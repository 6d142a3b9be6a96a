// Whether the gateway has room for one more call.

export type Resource = 'calls' | 'ports' | 'media' | 'event-loop';

/** The busy share from which even the highest priority is refused. */
const MAX_LOAD = 0.95;
/** How much of each limit the lowest priority may use. */
const LOWEST_SHARE = 0.8;
/** How far a load must fall below where refusing began, before it ends. */
const HYSTERESIS = 0.1;
/** Samples. A load counts once it has lasted through all of them. */
const WINDOW = 8;
/** Samples that are enough after a rush, when the older ones tell nothing of it. */
const QUORUM = 3;
/** How many times its own work a sample can speak for. */
const REACH = 3;
/** With less work than this a busy thread is being starved by others, and to refuse a call would not help it. */
const LEAST_WORK = 8;

/** 1 for the highest of the configured priorities, 0 for the lowest, and evenly by rank between them. */
export function standingOf(priority: number, levels: readonly number[]): number {
  const above = levels.filter((level) => level > priority).length;
  return Math.max(1 - above / Math.max(levels.length - 1, 1), 0);
}

const shareOf = (standing: number): number => 1 - (1 - LOWEST_SHARE) * (1 - standing);

/** One thread's load, from samples at even intervals. `work` is what it carries: talkers, or calls. */
export class LoadGauge {
  readonly #follows: 'work' | 'time';
  #samples: { readonly busy: number; readonly work: number }[] = [];
  #held = 0;

  /** A load that follows its `work` is projected from the samples, since a rush comes faster than they do. */
  constructor(follows: 'work' | 'time') {
    this.#follows = follows;
  }

  /** The mean busy share of the window. */
  get busy(): number {
    return this.#samples.reduce((sum, { busy }) => sum + busy, 0) / Math.max(this.#samples.length, 1);
  }

  sample(busy: number, work: number): void {
    this.#samples = [...this.#samples.slice(1 - WINDOW), { busy, work }];
    this.#held = this.load(work);
  }

  load(work: number): number {
    const lasting = work < LEAST_WORK ? 0 : this.#lasting(work);
    return Math.max(lasting, Math.min(this.#held, lasting + HYSTERESIS));
  }

  /** The least of the samples, so that no spike counts. */
  #lasting(work: number): number {
    if (this.#samples.length < WINDOW) return 0;
    if (this.#follows === 'time') return Math.min(...this.#samples.map(({ busy }) => busy));
    const telling = this.#samples.filter((sample) => sample.work >= Math.max(LEAST_WORK, work / REACH));
    return telling.length < QUORUM ? 0 : Math.min(...telling.map((sample) => (sample.busy * work) / sample.work));
  }
}

/** A `call` sets a group talking. An `invitation` is to a call that goes on elsewhere. A `join` only waits for one. */
export type Demand = 'call' | 'invitation' | 'join';

export interface Limits {
  readonly maxCalls: number;
  readonly reservedPorts: number;
}

export interface Usage {
  readonly calls: number;
  /** Infinity for a demand that takes none. */
  readonly portsFree: number;
  /** Of the thread that would carry the call. */
  readonly media: number;
  readonly eventLoop: number;
}

/** What is too short for an ordinary demand of this standing, if anything. */
export function shortage(demand: Demand, standing: number, usage: Usage, limits: Limits): Resource | undefined {
  const { calls, portsFree, media, eventLoop } = usage;
  const { maxCalls, reservedPorts } = limits;
  // Members keep their ports for good, so they must stop short of what would leave nobody able to call.
  if (demand === 'join') return portsFree < 2 * reservedPorts ? 'ports' : undefined;
  // With no call in progress, no port would ever come back.
  if (calls > 0 && portsFree < reservedPorts * (1.5 - standing / 2)) return 'ports';
  if (demand === 'invitation') return undefined;
  const share = shareOf(standing);
  if (calls >= Math.max(Math.round(maxCalls * share), 1)) return 'calls';
  if (media >= MAX_LOAD * share) return 'media';
  return eventLoop >= MAX_LOAD * share ? 'event-loop' : undefined;
}
