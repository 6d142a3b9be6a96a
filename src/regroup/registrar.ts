// Makes a change lasting and then known, in that order: store, ledger, calls, events.

import type { GroupId, UserId } from '../core/identity.js';
import type { Refusal } from '../core/regroup-request.js';
import type { RegroupChange } from '../core/regroup.js';
import { type StoredRegroup, StoreError } from '../store/types.js';
import type { TimedEvent } from '../telemetry/events.js';
import type { RegroupContext } from './context.js';
import type { Ledger } from './ledger.js';

/** How a request came. */
export type Origin = 'api' | 'gmop' | 'sip';

export class Registrar {
  readonly #context: RegroupContext;
  readonly #ledger: Ledger;

  constructor(context: RegroupContext, ledger: Ledger) {
    this.#context = context;
    this.#ledger = ledger;
  }

  /** Gives a refusal if the store wrote nothing. */
  async write(change: (store: RegroupContext['store']) => Promise<void>): Promise<Refusal | undefined> {
    try {
      await change(this.#context.store);
      return undefined;
    } catch (error) {
      if (!(error instanceof StoreError)) throw error;
      this.#context.metrics.storeFailures.inc({ data: 'regroups' });
      this.#context.log.error({ cause: error.message }, 'regroup cannot be stored');
      const detail = `The gateway cannot store the change (${error.message}), so nothing has changed; ask again once its administrator has mended that.`;
      return { code: 'store-unavailable', detail };
    }
  }

  /** Puts a regroup into effect for `groups`. It may be in effect for others already. */
  async form(record: StoredRegroup, groups: readonly GroupId[]): Promise<Refusal | undefined> {
    const { regroup } = record;
    const events = this.#ledger.get(regroup.id) ? [] : [eventOf('regroup-created', record, regroup.creator)];
    const refusal = await this.#record(record, (store) => store.putRegroup(record, events));
    if (refusal) return refusal;
    this.#ledger.put(record);
    this.announce({ action: 'formed', regroup, groups }, events);
    return undefined;
  }

  /** Ends a regroup for `groups`. `rest` stays in the store: marks that remain here, or are yet to be torn down. */
  async end(
    record: StoredRegroup,
    { groups, by, rest }: { groups: readonly GroupId[]; by: UserId | null; rest?: StoredRegroup | undefined },
  ): Promise<Refusal | undefined> {
    const { regroup } = record;
    const events = rest?.state === 'active' ? [] : [eventOf('regroup-deleted', record, by)];
    const refusal = await this.#record(record, (store) =>
      rest ? store.putRegroup(rest, events) : store.deleteRegroup(regroup.id, events),
    );
    if (refusal) return refusal;
    if (rest?.state === 'active') this.#ledger.put(rest);
    else this.#ledger.remove(record);
    this.announce({ action: 'ended', regroup, groups }, events);
    return undefined;
  }

  /** Erases a temporary broadcast that the last run did not see out. */
  discard(record: StoredRegroup): void {
    const events = [eventOf('regroup-deleted', record, null)];
    void this.#record(record, (store) => store.deleteRegroup(record.regroup.id, events));
  }

  announce(change: RegroupChange, events: readonly TimedEvent[] = []): void {
    const { apply, log, metrics } = this.#context;
    const about = { regroup: change.regroup.id, creator: change.regroup.creator, groups: change.groups };
    log.info(about, `regroup ${change.action}`);
    try {
      apply(change);
    } catch (error) {
      // The change is on disk, so it stands; a restart applies it again.
      metrics.callFaults.inc();
      log.error({ ...about, err: error }, 'calls did not follow a regroup');
    }
    for (const event of events) this.#context.events.publish(event);
  }

  refused(origin: Origin, user: UserId | null, groups: readonly GroupId[], refusal: Refusal): Refusal {
    const { code, detail } = refusal;
    const { log, metrics, events } = this.#context;
    log.warn({ origin, user, groups, code, detail }, 'regroup refused');
    metrics.regroupRefusals.inc({ code, origin });
    events.publish({ type: 'regroup-refused', user, groups, code, detail });
    return refusal;
  }

  /** A temporary broadcast does not outlive this run, so it neither waits for the disk nor fails with it. */
  async #record({ regroup }: StoredRegroup, change: Parameters<Registrar['write']>[0]): Promise<Refusal | undefined> {
    const written = this.write(change);
    if (!regroup.singleCall) return written;
    written.catch((error: unknown) => this.#context.log.error({ err: error }, 'regroup cannot be stored'));
    return undefined;
  }
}

function eventOf(
  type: 'regroup-created' | 'regroup-deleted',
  { regroup }: StoredRegroup,
  user: UserId | null,
): TimedEvent {
  const { id, groups, users } = regroup;
  return { at: new Date().toISOString(), type, regroup: id, user, groups, ...(users && { users }) };
}
