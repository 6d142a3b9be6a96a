import { setTimeout as delay } from 'node:timers/promises';
import type { Emergencies } from '../calls/emergencies.js';
import type { GroupId } from '../core/identity.js';
import { systemReason } from '../system-error.js';
import type { Log } from '../telemetry/log.js';
import type { Metrics } from '../telemetry/metrics.js';
import type { Store } from './types.js';

const RETRY_MS = 2000;
const CLOSE_MS = 2000;

export interface KeeperOptions {
  readonly store: Pick<Store, 'emergencies' | 'putEmergencies'>;
  readonly emergencies: Emergencies;
  readonly metrics: Metrics;
  readonly log: Log;
}

/** Writes emergencies behind their taking effect, and until it succeeds: none waits for the disk, or fails with it. */
export class EmergencyKeeper {
  readonly #options: KeeperOptions;
  readonly #unwritten = new Set<GroupId>();
  readonly #unwatch: () => void;
  #writing: Promise<void> | undefined;
  #retry: NodeJS.Timeout | undefined;
  #failing = false;
  #closed = false;

  /** Puts what was stored back in effect. If that cannot be read, the gateway still serves new emergencies. */
  static async load(options: KeeperOptions): Promise<EmergencyKeeper> {
    const keeper = new EmergencyKeeper(options);
    const stored = await options.store.emergencies().catch((error: unknown) => {
      options.metrics.emergencyStoreFailures.inc();
      options.log.error({ cause: systemReason(error) }, 'the stored emergencies cannot be read');
      return [];
    });
    options.emergencies.restore(stored);
    return keeper;
  }

  private constructor(options: KeeperOptions) {
    this.#options = options;
    this.#unwatch = options.emergencies.watch('all', ({ changes }) => {
      for (const { what, declaration } of changes) if (what !== 'repeated') this.#unwritten.add(declaration.group);
      void this.#flush();
    });
  }

  async close(): Promise<void> {
    this.#closed = true;
    this.#unwatch();
    await Promise.race([this.#flush().then(() => this.#flush()), delay(CLOSE_MS, undefined, { ref: false })]);
  }

  #flush(): Promise<void> {
    clearTimeout(this.#retry);
    return (this.#writing ??= this.#write().finally(() => {
      this.#writing = undefined;
      if (this.#closed || this.#unwritten.size === 0) return;
      this.#retry = setTimeout(() => void this.#flush(), this.#failing ? RETRY_MS : 0).unref();
    }));
  }

  async #write(): Promise<void> {
    const { store, emergencies, metrics, log } = this.#options;
    const groups = new Set(this.#unwritten);
    if (groups.size === 0) return;
    this.#unwritten.clear();
    try {
      const standing = emergencies.all.filter(({ group }) => groups.has(group));
      await store.putEmergencies([...groups], standing);
      if (this.#failing) log.info('emergencies are stored again');
      this.#failing = false;
    } catch (error) {
      for (const group of groups) this.#unwritten.add(group);
      metrics.emergencyStoreFailures.inc();
      if (!this.#failing) log.error({ cause: systemReason(error) }, 'emergencies cannot be stored');
      this.#failing = true;
    }
  }
}
