import { access, constants, mkdir, statfs } from 'node:fs/promises';
import { join } from 'node:path';
import type { Declaration } from '../core/emergency.js';
import type { GroupId } from '../core/identity.js';
import { systemReason } from '../system-error.js';
import type { TimedEvent } from '../telemetry/events.js';
import { migrate } from './sqlite-schema.js';
import { SqliteThread, type Statement } from './sqlite-thread.js';
import { type HistoryEntry, type HistoryQuery, type Store, type StoredRegroup, StoreError } from './types.js';

export const STORE_FILE = 'iwf.sqlite';

/** The history stops short of the disk's last bytes, which are left to the regroups. */
const RESERVE_BYTES = 32 * 1024 * 1024;
/** Entries deleted in one transaction, which a regroup may have to wait for. */
const PRUNE_BATCH = 500;

const FILTERS = {
  type: 'type = ?',
  group: 'group_id = ?',
  user: 'user = ?',
  since: 'at >= ?',
  until: 'at <= ?',
  before: 'id < ?',
} as const;

function insertions(events: readonly TimedEvent[]): Statement[] {
  return events.flatMap((event) => {
    const groups = [
      ...('group' in event ? [event.group] : []),
      ...('regroup' in event ? [event.regroup] : []),
      ...('groups' in event ? event.groups : []),
    ];
    return [
      {
        sql: 'INSERT INTO history (at, type, user, event) VALUES (?, ?, ?, ?)',
        values: [event.at, event.type, 'user' in event ? event.user : null, JSON.stringify(event)],
      },
      {
        sql: 'INSERT OR IGNORE INTO history_groups SELECT last_insert_rowid(), value FROM json_each(?)',
        values: [JSON.stringify(groups)],
      },
    ];
  });
}

class SqliteStore implements Store {
  readonly #thread: SqliteThread;
  readonly #dataDir: string;
  /** Measured after each history write and not before it, which would let later writes overtake it. */
  #diskLow = false;

  constructor(thread: SqliteThread, dataDir: string) {
    this.#thread = thread;
    this.#dataDir = dataDir;
  }

  async regroups(): Promise<StoredRegroup[]> {
    const all = { sql: 'SELECT record FROM regroups ORDER BY rowid', values: [] };
    const rows = await this.#thread.run<{ record: string }>('regroup', [all]);
    return rows.map(({ record }) => this.#parse(record) as StoredRegroup);
  }

  async putRegroup(record: StoredRegroup, events: readonly TimedEvent[] = []): Promise<void> {
    const sql = 'INSERT INTO regroups VALUES (?, ?) ON CONFLICT (id) DO UPDATE SET record = excluded.record';
    const put = { sql, values: [record.regroup.id, JSON.stringify(record)] };
    await this.#thread.run('regroup', [put, ...insertions(events)]);
  }

  async deleteRegroup(id: GroupId, events: readonly TimedEvent[] = []): Promise<void> {
    const remove = { sql: 'DELETE FROM regroups WHERE id = ?', values: [id] };
    await this.#thread.run('regroup', [remove, ...insertions(events)]);
  }

  async emergencies(): Promise<Declaration[]> {
    const all = { sql: 'SELECT record FROM emergencies ORDER BY rowid', values: [] };
    const rows = await this.#thread.run<{ record: string }>('regroup', [all]);
    return rows.map(({ record }) => this.#parse(record) as Declaration);
  }

  async putEmergencies(groups: readonly GroupId[], declarations: readonly Declaration[]): Promise<void> {
    await this.#thread.run('regroup', [
      {
        sql: 'DELETE FROM emergencies WHERE group_id IN (SELECT value FROM json_each(?))',
        values: [JSON.stringify(groups)],
      },
      {
        sql: "INSERT INTO emergencies SELECT value ->> 'group', value FROM json_each(?)",
        values: [JSON.stringify(declarations)],
      },
    ]);
  }

  async appendHistory(events: readonly TimedEvent[]): Promise<void> {
    if (this.#diskLow && (await this.measureDisk())) {
      throw this.#thread.error(`the disk is nearly full; its last ${RESERVE_BYTES >> 20} MiB are kept for regroups`);
    }
    await this.#thread.run('history', insertions(events)).finally(() => this.measureDisk());
  }

  async history(query: HistoryQuery): Promise<HistoryEntry[]> {
    const filters = (Object.keys(FILTERS) as (keyof typeof FILTERS)[]).filter((name) => query[name] !== undefined);
    const [source, order] =
      query.group === undefined ? ['history', 'id'] : ['history_groups JOIN history ON id = entry', 'entry'];
    const where = ['true', ...filters.map((name) => FILTERS[name])].join(' AND ');
    const sql = `SELECT id, event FROM ${source} WHERE ${where} ORDER BY ${order} DESC LIMIT ?`;
    const values = [...filters.map((name) => query[name] ?? null), query.limit];
    const rows = await this.#thread.run<{ id: number; event: string }>('background', [{ sql, values }]);
    return rows.map(({ id, event }) => ({ id, ...(this.#parse(event) as TimedEvent) }));
  }

  async pruneHistory({ since, entries }: { since: string; entries: number }): Promise<void> {
    await this.#deleteWhere('at < ?', since);
    const newestSurplus = { sql: 'SELECT id FROM history ORDER BY id DESC LIMIT 1 OFFSET ?', values: [entries] };
    const [surplus] = await this.#thread.run<{ id: number }>('background', [newestSurplus]);
    if (surplus) await this.#deleteWhere('id <= ?', surplus.id);
  }

  close(): Promise<void> {
    return this.#thread.close();
  }

  /** A file system that does not tell its size counts as having room. */
  async measureDisk(): Promise<boolean> {
    const disk = await statfs(this.#dataDir).catch(() => undefined);
    return (this.#diskLow = disk !== undefined && disk.blocks > 0 && disk.bavail * disk.bsize < RESERVE_BYTES);
  }

  async #deleteWhere(condition: string, value: string | number): Promise<void> {
    const batch = `SELECT id FROM history WHERE ${condition} LIMIT ${PRUNE_BATCH}`;
    const statement = { sql: `DELETE FROM history WHERE id IN (${batch}) RETURNING id`, values: [value] };
    let deleted: unknown[];
    do deleted = await this.#thread.run('background', [statement]);
    while (deleted.length === PRUNE_BATCH);
  }

  #parse(text: string): unknown {
    try {
      return JSON.parse(text);
    } catch {
      throw this.#thread.error('it is corrupt (a record is not JSON); restore a backup');
    }
  }
}

/** Makes the folder and the file if they are missing. Rejects with a StoreError that names the cause. */
export async function openStore(dataDir: string): Promise<Store> {
  try {
    await mkdir(dataDir, { recursive: true, mode: 0o750 });
    await access(dataDir, constants.W_OK);
  } catch (error) {
    throw new StoreError(`dataDir ${dataDir} is not a folder that the gateway can write to: ${systemReason(error)}`);
  }
  const thread = new SqliteThread(join(dataDir, STORE_FILE));
  try {
    await migrate(thread);
  } catch (error) {
    await thread.close();
    throw error;
  }
  const store = new SqliteStore(thread, dataDir);
  await store.measureDisk();
  return store;
}
