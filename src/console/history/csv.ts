import type { Client } from '../gateway/client.js';
import type { Picture } from '../picture.js';
import { type Fields, fieldsOf, groupsOf } from './entries.js';

/** About 30 MB, held in memory until it is saved. */
export const MAX_EXPORTED = 100_000;
const PAGE = 1000;

type Cell = string | number | boolean | null | undefined;
type Names = Pick<Picture, 'groupName' | 'userName'>;

const COLUMNS: Record<string, (entry: Fields, names: Names) => Cell> = {
  id: ({ id }) => id,
  at: ({ at }) => at,
  type: ({ type }) => type,
  groups: (entry) => groupsOf(entry).join(' '),
  groupNames: (entry, names) =>
    groupsOf(entry)
      .map((id) => names.groupName(id))
      .join(', '),
  user: ({ user }) => user,
  userName: ({ user }, names) => user && names.userName(user),
  users: ({ users }) => users?.join(' '),
  ...Object.fromEntries(
    (
      [
        'network',
        'durationMs',
        'emergency',
        'kind',
        'cause',
        'code',
        'detail',
        'by',
        'action',
        'regroup',
        'call',
        'link',
        'status',
      ] as const
    ).map((field) => [field, (entry: Fields) => entry[field]]),
  ),
};

/**
 * RFC 4180. A spreadsheet runs even a quoted cell that begins like a formula, and one that is set to split at
 * semicolons begins a cell inside ours. An apostrophe makes it text.
 */
export function csvLine(cells: readonly Cell[]): string {
  const inert = (text: string): string => text.replace(/(?<=^|[;\t\r\n])(?=[\s"]*[=+\-@＝＋－＠])/g, "'");
  return `${cells.map((cell) => `"${inert(String(cell ?? '')).replaceAll('"', '""')}"`).join(',')}\r\n`;
}

export interface Export {
  readonly file: Blob;
  readonly count: number;
  /** Set if the limit left entries out: the time of the oldest that is in. */
  readonly cutAt: string | undefined;
}

export async function exportHistory(
  client: Pick<Client, 'history'>,
  query: Readonly<Record<string, string>>,
  names: Names,
  { signal, progress }: { signal: AbortSignal; progress: (count: number) => void },
): Promise<Export> {
  // Without a byte-order mark, Excel reads UTF-8 as a legacy code page.
  const parts = [`\uFEFF${csvLine(Object.keys(COLUMNS))}`];
  const line = (entry: Fields): string => csvLine(Object.values(COLUMNS).map((cell) => cell(entry, names)));
  let count = 0;
  for (let place = {}; ;) {
    const { entries, next } = await client.history({ ...query, ...place, limit: String(PAGE) }, signal);
    parts.push(entries.map(fieldsOf).map(line).join(''));
    progress((count += entries.length));
    if (next === null || count >= MAX_EXPORTED) {
      const cutAt = next === null ? undefined : entries.at(-1)?.at;
      return { file: new Blob(parts, { type: 'text/csv;charset=utf-8' }), count, cutAt };
    }
    place = { before: String(next) };
  }
}
