import { useEffect, useMemo, useRef, useState } from 'preact/hooks';
import { usePosition } from '../position.js';
import { type Draft, RegroupDialog } from '../regroups/dialog.js';
import { RegroupList } from '../regroups/list.js';
import { mayRegroup } from '../rights.js';
import { Choice } from '../widgets/choice.js';
import { useEvent } from '../widgets/hooks.js';
import { Icon } from '../widgets/icon.js';
import { counted } from '../words.js';
import { Details } from './details.js';
import { type Filter, filterGroups, NO_FILTER, SHOWS } from './filter.js';
import { Grid } from './grid.js';
import { Links } from './links.js';

interface Props {
  readonly hidden: boolean;
  /** Each new value brings that group into view, whatever the filter was. */
  readonly sought: { readonly group: string } | undefined;
}

export function Board({ hidden, sought }: Props) {
  const { picture } = usePosition();
  const [filter, setFilter] = useState(NO_FILTER);
  const [ticked, setTicked] = useState<readonly string[]>([]);
  const [cursor, setCursor] = useState<{ readonly group: string }>();
  const [draft, setDraft] = useState<Draft>();
  const search = useRef<HTMLInputElement>(null);
  const selected = useMemo(() => new Set(ticked.filter((id) => picture.group(id))), [ticked, picture.groups]);
  const ids = useMemo(() => filterGroups(picture, filter, selected), [picture, filter, selected]);
  const narrow = (change: Partial<Filter>): void => setFilter({ ...filter, ...change });

  useEffect(() => {
    if (!sought) return;
    setFilter(NO_FILTER);
    setCursor(sought);
  }, [sought]);

  useEvent(window, 'keydown', (event) => {
    if (event.key !== '/' || hidden || (event.target instanceof Element && event.target.closest('input, dialog')))
      return;
    event.preventDefault();
    search.current?.focus();
    search.current?.select();
  });

  function toggle(id: string): void {
    const group = picture.group(id);
    if (selected.has(id)) setTicked(ticked.filter((each) => each !== id));
    else if (group && mayRegroup(picture.operator, group)) setTicked([...ticked, id]);
  }

  const start = (broadcast: boolean) => () => setDraft({ of: 'groups', members: [...selected], broadcast });
  const radioLinks = picture.links.filter(({ type }) => type !== 'mcptt').map(({ name }) => [name, name] as const);

  return (
    <main class="board" hidden={hidden}>
      <section class="panel groups" aria-label="Groups">
        <div class="tools" role="search">
          <input
            ref={search}
            type="search"
            aria-label="Search"
            placeholder="Search groups and talkers"
            value={filter.text}
            onInput={(event) => narrow({ text: event.currentTarget.value })}
          />
          <div class="segments" role="group" aria-label="Show">
            {SHOWS.map((show) => (
              <button key={show} aria-pressed={show === filter.show} onClick={() => narrow({ show })}>
                {show}
              </button>
            ))}
          </div>
          <Choice
            label="Link"
            value={filter.link}
            options={[['', 'Any link'], ...radioLinks]}
            onChange={(link) => narrow({ link })}
          />
        </div>
        <Grid
          ids={ids}
          choice={JSON.stringify(filter)}
          selected={selected}
          toggle={toggle}
          cursor={cursor}
          setCursor={setCursor}
        >
          <p>{picture.groups.length > 0 ? 'No group matches.' : 'This gateway has no groups in its configuration.'}</p>
          {picture.groups.length > 0 && <button onClick={() => setFilter(NO_FILTER)}>Show all groups</button>}
        </Grid>
        <div class="tools foot">
          <span class="muted clip">
            {ids.length < picture.groups.length && `${ids.length.toLocaleString('en')} of `}
            {counted(picture.groups.length, 'group')}
          </span>
          <strong role="status">{selected.size > 0 && `${selected.size} selected`}</strong>
          {selected.size > 0 && <button onClick={() => setTicked([])}>Clear</button>}
          {picture.operator.may.includes('regroup') && (
            <div class="actions">
              <button class={selected.size > 1 ? 'primary' : ''} onClick={start(false)}>
                <Icon name="patch" />
                Patch…
              </button>
              <button class={selected.size > 1 ? 'primary' : ''} onClick={start(true)}>
                <Icon name="broadcast" />
                Broadcast…
              </button>
              <button onClick={() => setDraft({ of: 'users', members: [], broadcast: false })}>Regroup users…</button>
            </div>
          )}
        </div>
      </section>
      <aside>
        <RegroupList search={filter.text} inspect={(group) => setCursor({ group })} />
        <Details id={cursor?.group} />
        <Links />
      </aside>
      {draft && (
        <RegroupDialog
          draft={draft}
          onFormed={() => draft.of === 'groups' && setTicked([])}
          onClose={() => setDraft(undefined)}
        />
      )}
    </main>
  );
}
