// Removes our marks from partners' groups, for as long as that takes. The stored record goes last.

import { domainOf, type GroupId } from '../core/identity.js';
import type { StoredRegroup } from '../store/types.js';
import type { Parts } from './parts.js';

const FIRST_RETRY_MS = 500;
const LAST_RETRY_MS = 30_000;
/** How long after we gave up on a notification it may still take effect. */
const LATE_NOTIFICATION_MS = 30_000;

interface Teardown {
  readonly record: StoredRegroup;
  /** Not confirmed yet. */
  readonly left: Set<GroupId>;
  /** To be torn down once more at `lateAt`, in monotonic ms. */
  readonly doubtful: Set<GroupId>;
  readonly lateAt: number;
  retryMs: number;
  timer?: NodeJS.Timeout;
}

export class Teardowns {
  readonly #parts: Parts;
  readonly #pending = new Map<GroupId, Teardown>();
  #closed = false;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  get size(): number {
    return this.#pending.size;
  }

  has(id: GroupId): boolean {
    return this.#pending.has(id);
  }

  /** Settles after the first attempt. `doubtful` groups were sent a notification that got no answer. */
  start(record: StoredRegroup, doubtful: readonly GroupId[] = []): Promise<void> {
    return this.#attempt(this.#add(record, doubtful));
  }

  /** Takes up what an earlier run left. Only a regroup that never formed may have notifications under way. */
  resume(record: StoredRegroup, delayMs: number): void {
    this.#schedule(this.#add(record, record.state === 'forming' ? record.marked : []), delayMs);
  }

  close(): void {
    this.#closed = true;
    for (const { timer } of this.#pending.values()) clearTimeout(timer);
  }

  #add(record: StoredRegroup, doubtful: readonly GroupId[]): Teardown {
    const { survey, log } = this.#parts;
    const { id, preconfiguredGroup } = record.regroup;
    const reachable = (group: GroupId): boolean => {
      const partner = survey.partner(domainOf(group));
      return partner !== undefined && (preconfiguredGroup ?? partner.gms) !== undefined;
    };
    const groups = record.marked.filter((group) => !reachable(group));
    if (groups.length > 0) log.warn({ regroup: id, groups }, 'marks left at a partner that is no longer configured');
    const teardown = {
      record,
      left: new Set(record.marked.filter(reachable)),
      doubtful: new Set(doubtful.filter(reachable)),
      lateAt: performance.now() + LATE_NOTIFICATION_MS,
      retryMs: FIRST_RETRY_MS,
    };
    this.#pending.set(id, teardown);
    return teardown;
  }

  async #attempt(teardown: Teardown): Promise<void> {
    const { messengerOf, rounds, registrar, log } = this.#parts;
    const { record, left, doubtful, lateAt } = teardown;
    const { regroup } = record;
    if (performance.now() >= lateAt) {
      for (const group of doubtful) left.add(group);
      doubtful.clear();
    }
    const messenger = messengerOf(regroup);
    const outcomes = await rounds.ask([...left], (group, signal) => messenger.tearDown(group, regroup, signal));
    for (const [group, outcome] of outcomes) {
      if (outcome.result === 'ok') left.delete(group);
      else if (teardown.retryMs === FIRST_RETRY_MS) {
        log.warn({ regroup: regroup.id, group, cause: outcome.detail }, 'teardown not confirmed, and will be repeated');
      }
    }
    if (left.size === 0 && doubtful.size > 0) {
      this.#schedule(teardown, Math.ceil(lateAt - performance.now()));
    } else if (left.size > 0 || (await registrar.write((store) => store.deleteRegroup(regroup.id)))) {
      this.#schedule(teardown, teardown.retryMs);
      teardown.retryMs = Math.min(2 * teardown.retryMs, LAST_RETRY_MS);
    } else {
      this.#pending.delete(regroup.id);
      log.info({ regroup: regroup.id }, 'teardown complete');
    }
  }

  #schedule(teardown: Teardown, delayMs: number): void {
    if (this.#closed) return;
    const { turns, log } = this.#parts;
    const { id } = teardown.record.regroup;
    const failed = (error: unknown): void => {
      log.error({ regroup: id, err: error }, 'teardown failed');
      this.#schedule(teardown, LAST_RETRY_MS);
    };
    const attempt = (): void => void turns.take(id, () => this.#attempt(teardown)).catch(failed);
    teardown.timer = setTimeout(attempt, Math.max(1, delayMs));
  }
}
