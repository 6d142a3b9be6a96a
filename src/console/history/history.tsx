import { useMemo, useRef, useState } from 'preact/hooks';
import { reasonOf } from '../gateway/client.js';
import type { Picture } from '../picture.js';
import { usePosition } from '../position.js';
import { Choice } from '../widgets/choice.js';
import { useAnswer } from '../widgets/hooks.js';
import { IdField, idFor } from '../widgets/id-field.js';
import { Notice } from '../widgets/notice.js';
import { causeName, clock, incidentName, networkName } from '../words.js';
import { type Fields, fieldsOf, groupsOf, TYPES } from './entries.js';
import { ExportButton } from './export.js';

const SETTLE_MS = 200;
const MAX_SEEN = 5000;
const TIMES = [
  ['since', 'From'],
  ['until', 'Until'],
] as const;

/** A field gives local time to the minute, and "until" takes in the whole of that minute. */
const instant = (local: string, laterMs = 0): string => local && new Date(Date.parse(local) + laterMs).toISOString();

export function History() {
  const { client, picture } = usePosition();
  const [filter, setFilter] = useState({ type: '', group: '', user: '', since: '', until: '' });
  /** Where each page after the first begins. */
  const [pages, setPages] = useState<readonly number[]>([]);
  const [reads, setReads] = useState(0);
  /** Most radios are in no configuration, but can be filtered for by the name that the table has shown. */
  const seen = useRef(new Set<string>());
  const users = useMemo(() => {
    const configured = new Set(picture.users.map(({ id }) => id));
    return [...picture.users, ...[...seen.current].flatMap((id) => (configured.has(id) ? [] : { id, name: null }))];
  }, [picture.users, seen.current.size]);

  function narrow(change: Partial<typeof filter>): void {
    setFilter({ ...filter, ...change });
    setPages([]);
  }

  function refresh(): void {
    setPages([]);
    setReads(reads + 1);
  }

  const given = Object.entries({
    type: filter.type,
    group: idFor(filter.group, picture.groups),
    user: idFor(filter.user, users),
    since: instant(filter.since),
    until: instant(filter.until, 59_999),
  }).filter(([, value]) => value);
  const query = Object.fromEntries(given);
  const paged = { ...query, ...(pages.length > 0 && { before: String(pages.at(-1)) }) };
  const page = useAnswer(JSON.stringify([paged, reads]), (signal) => client.history(paged, signal), SETTLE_MS);
  const { entries, next } = page?.answer ?? {};
  for (const { user } of entries?.map(fieldsOf) ?? []) if (user && seen.current.size < MAX_SEEN) seen.current.add(user);

  return (
    <main class="panel history">
      <div class="tools fields" role="search">
        <Choice
          label="Event"
          value={filter.type}
          options={[['', 'Any'], ...Object.entries(TYPES)]}
          onChange={(type) => narrow({ type })}
        />
        <IdField label="Group" known={picture.groups} value={filter.group} onInput={(group) => narrow({ group })} />
        <IdField label="User" known={users} value={filter.user} onInput={(user) => narrow({ user })} />
        <div class="fields">
          {TIMES.map(([key, label]) => (
            <label key={key}>
              {label}
              <input
                type="datetime-local"
                max="9999-12-31T23:59"
                value={filter[key]}
                onInput={(event) => narrow({ [key]: event.currentTarget.value })}
              />
            </label>
          ))}
          <button onClick={refresh}>Refresh</button>
        </div>
      </div>
      <div class="scroll" tabIndex={0} role="region" aria-label="History" aria-busy={!page}>
        <table>
          <thead>
            <tr>
              {['Time', 'Event', 'Group', 'User', 'Network', 'Detail'].map((heading) => (
                <th key={heading}>{heading}</th>
              ))}
            </tr>
          </thead>
          <tbody>
            {entries?.map((entry) => (
              <Entry key={entry.id} entry={fieldsOf(entry)} />
            ))}
          </tbody>
        </table>
        {!page && <p class="empty">Reading…</p>}
        {page && !entries && <Notice tone="danger">{reasonOf(page.error)}</Notice>}
        {entries?.length === 0 && (
          <p class="empty">{given.length > 0 ? 'Nothing matches.' : 'Nothing has happened yet.'}</p>
        )}
      </div>
      <div class="tools foot">
        <ExportButton query={query} />
        <div class="actions">
          <span class="muted">Page {pages.length + 1}</span>
          <button aria-disabled={pages.length === 0} onClick={() => setPages(pages.slice(0, -1))}>
            Newer
          </button>
          <button aria-disabled={!next} onClick={() => next && setPages([...pages, next])}>
            Older
          </button>
        </div>
      </div>
    </main>
  );
}

function detailOf(picture: Picture, entry: Fields): string {
  const { durationMs, emergency, kind, action, cause, by, link, status, detail, users } = entry;
  const parts = [
    durationMs !== undefined && `${(durationMs / 1000).toFixed(1)} s`,
    emergency && 'in emergency',
    kind && incidentName(kind),
    action && `tried to ${action} it`,
    cause && causeName(cause),
    by && `by ${picture.userName(by)}`,
    link,
    status,
    detail,
    users?.map((user) => picture.userName(user)).join(', '),
  ];
  return parts.filter(Boolean).join(' · ');
}

function Entry({ entry }: { entry: Fields }) {
  const { picture } = usePosition();
  const { at, type, user, network } = entry;
  const groups = groupsOf(entry);
  return (
    <tr data-state={type === 'emergency-started' || entry.emergency ? 'emergency' : undefined}>
      <td>
        <time dateTime={at}>{clock(at)}</time>
      </td>
      <td class="name">{TYPES[type] ?? type}</td>
      <td title={groups.join(' ')}>{groups.map((id) => picture.groupName(id)).join(', ')}</td>
      <td title={user ?? undefined}>{user !== undefined && picture.userName(user)}</td>
      <td>{network && networkName(network)}</td>
      <td>{detailOf(picture, entry)}</td>
    </tr>
  );
}
