import { systemReason } from '../system-error.js';
import type { Events, GatewayEvent, TimedEvent } from '../telemetry/events.js';
import type { Log } from '../telemetry/log.js';
import type { Metrics } from '../telemetry/metrics.js';
import type { Store } from './types.js';

export interface RecorderOptions {
  readonly store: Pick<Store, 'appendHistory' | 'pruneHistory'>;
  readonly retention: { readonly days: number; readonly maxEntries: number };
  readonly events: Events;
  readonly metrics: Metrics;
  readonly log: Log;
}

/** A regroup's forming and end are written in the transaction that makes them, and the rest matter only live. */
const SKIPPED: ReadonlySet<GatewayEvent['type']> = new Set([
  'regroup-created',
  'regroup-deleted',
  'talk-started',
  'call-started',
  'call-ended',
]);

const MAX_BUFFERED = 10_000;
/** Events in one transaction, which a regroup may have to wait for. */
const MAX_BATCH = 250;
/** What a crash can lose. */
const FLUSH_MS = 200;
const RETRY_MS = 2000;
const PRUNE_MS = 60_000;
const CLOSE_MS = 2000;
const DAY_MS = 86_400_000;

/** Copies the events that an audit needs into the history, and keeps that within its limits. */
export class HistoryRecorder {
  readonly #options: RecorderOptions;
  readonly #unsubscribe: () => void;
  readonly #pruner = setInterval(() => void this.#prune(), PRUNE_MS).unref();
  /** An event leaves it once it is on disk. */
  readonly #buffer: TimedEvent[] = [];
  #timer: NodeJS.Timeout | undefined;
  #writing: Promise<void> | undefined;
  #failing = false;
  #pruning = false;
  #closed = false;

  constructor(options: RecorderOptions) {
    this.#options = options;
    this.#unsubscribe = options.events.subscribe((event) => this.#add(event));
    void this.#prune();
  }

  /** Writes what is buffered, unless a write is in progress. Never rejects. */
  #flush(): Promise<void> {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    return (this.#writing ??= this.#write().finally(() => {
      this.#writing = undefined;
      this.#schedule();
    }));
  }

  async close(): Promise<void> {
    this.#closed = true;
    this.#unsubscribe();
    clearInterval(this.#pruner);
    let timer: NodeJS.Timeout | undefined;
    const overdue = new Promise((resolve) => (timer = setTimeout(resolve, CLOSE_MS)));
    // A write in progress ends with what was buffered when it began.
    await Promise.race([this.#flush().then(() => this.#flush()), overdue]);
    clearTimeout(timer);
    if (this.#buffer.length === 0) return;
    this.#options.metrics.historyDropped.inc(this.#buffer.length);
    this.#options.log.warn({ events: this.#buffer.length }, 'history is incomplete');
  }

  #add(event: TimedEvent): void {
    if (SKIPPED.has(event.type)) return;
    if (this.#buffer.length < MAX_BUFFERED) this.#buffer.push(event);
    else this.#options.metrics.historyDropped.inc();
    this.#schedule();
  }

  #schedule(): void {
    if (this.#closed || this.#writing || this.#buffer.length === 0) return;
    this.#timer ??= setTimeout(() => void this.#flush(), this.#failing ? RETRY_MS : FLUSH_MS).unref();
  }

  async #write(): Promise<void> {
    const { store, log } = this.#options;
    try {
      for (let left = this.#buffer.length; left > 0; left -= MAX_BATCH) {
        const batch = this.#buffer.slice(0, MAX_BATCH);
        await store.appendHistory(batch);
        this.#buffer.splice(0, batch.length);
        if (this.#failing) log.info('history is written again');
        this.#failing = false;
      }
    } catch (error) {
      this.#options.metrics.storeFailures.inc({ data: 'history' });
      if (!this.#failing) log.error({ cause: systemReason(error) }, 'history cannot be written');
      this.#failing = true;
    }
  }

  async #prune(): Promise<void> {
    if (this.#pruning) return;
    const { store, retention, log } = this.#options;
    this.#pruning = true;
    try {
      const since = new Date(Date.now() - retention.days * DAY_MS).toISOString();
      await store.pruneHistory({ since, entries: retention.maxEntries });
    } catch (error) {
      if (!this.#closed) log.warn({ cause: systemReason(error) }, 'history cannot be pruned');
    }
    this.#pruning = false;
  }
}
