// Only the rows in view are in the document. The grid is one tab stop, and its cursor is a group, not a position.

import type { ComponentChildren } from 'preact';
import { useLayoutEffect, useRef, useState } from 'preact/hooks';
import { usePosition } from '../position.js';
import { chooseTarget, toggleListening } from '../talk/buttons.js';
import { useSteady } from '../widgets/steady.js';
import { COLUMNS, Row } from './row.js';

/** In CSS pixels, as in board.css. */
const ROW_HEIGHT = 44;
const HEAD_HEIGHT = 30;
const SPARE_ROWS = 6;

interface Props {
  readonly ids: readonly string[];
  /** Changes with the filter. */
  readonly choice: string;
  readonly selected: ReadonlySet<string>;
  readonly toggle: (id: string) => void;
  /** Each new value is scrolled to. */
  readonly cursor: { readonly group: string } | undefined;
  readonly setCursor: (cursor: { group: string }) => void;
  /** Shown when there is no row. */
  readonly children: ComponentChildren;
}

export function Grid({ choice, selected, toggle, cursor, setCursor, children, ...props }: Props) {
  const position = usePosition();
  const steady = useSteady(props.ids, choice);
  const groups = steady.ids.flatMap((id) => position.picture.group(id) ?? []);
  const grid = useRef<HTMLDivElement>(null);
  const [view, setView] = useState({ top: 0, height: 0 });
  const at = groups.findIndex(({ id }) => id === cursor?.group);
  const measure = (): void => setView({ top: grid.current?.scrollTop ?? 0, height: grid.current?.clientHeight ?? 0 });

  useLayoutEffect(() => {
    const sizes = new ResizeObserver(measure);
    if (grid.current) sizes.observe(grid.current);
    return () => sizes.disconnect();
  }, []);
  useLayoutEffect(() => grid.current?.scrollTo(0, 0), [choice]);
  useLayoutEffect(() => {
    if (!grid.current || at < 0) return;
    const { scrollTop, clientHeight } = grid.current;
    const least = (at + 1) * ROW_HEIGHT + HEAD_HEIGHT - clientHeight;
    grid.current.scrollTo(0, Math.min(at * ROW_HEIGHT, Math.max(least, scrollTop)));
    measure();
  }, [cursor]);

  const page = Math.max(1, Math.floor((view.height - HEAD_HEIGHT) / ROW_HEIGHT));
  const top = Math.floor(view.top / ROW_HEIGHT);
  const first = Math.max(0, top - SPARE_ROWS);
  const shown = groups.slice(first, top + page + SPARE_ROWS);

  function moveTo(index: number): void {
    const group = groups[Math.max(0, Math.min(index, groups.length - 1))];
    if (group) setCursor({ group: group.id });
  }

  function onKeyDown(event: KeyboardEvent): void {
    if (event.target !== grid.current || event.ctrlKey || event.metaKey || event.altKey) return;
    const step = (rows: number) => () => moveTo(at < 0 ? top : at + rows);
    const current = event.repeat ? undefined : groups[at];
    const keys: Partial<Record<string, () => unknown>> = {
      arrowdown: step(1),
      arrowup: step(-1),
      pagedown: step(page),
      pageup: step(-page),
      home: () => moveTo(0),
      end: () => moveTo(Infinity),
      ' ': () => current && toggle(current.id),
      l: () => current && toggleListening(position, current),
      enter: () => current && chooseTarget(position, current),
    };
    const act = keys[event.key.toLowerCase()];
    if (act) event.preventDefault();
    act?.();
  }

  return (
    <div class="grid-frame" {...steady.aiming}>
      <div
        ref={grid}
        class="grid"
        role="grid"
        tabIndex={0}
        aria-label="Groups"
        aria-multiselectable
        aria-rowcount={groups.length + 1}
        aria-activedescendant={at >= first && at < first + shown.length ? `row-${at}` : undefined}
        onScroll={measure}
        onKeyDown={onKeyDown}
        onFocus={({ currentTarget }) => at < 0 && currentTarget.matches(':focus-visible') && moveTo(top)}
      >
        <div class="row head" role="row" aria-rowindex={1}>
          {Object.entries(COLUMNS).map(([column, heading]) => (
            <div key={column} class={column} role="columnheader">
              <span>{heading}</span>
            </div>
          ))}
        </div>
        <div
          role="rowgroup"
          style={{ height: `${groups.length * ROW_HEIGHT}px`, paddingTop: `${first * ROW_HEIGHT}px` }}
        >
          {shown.map((group, offset) => (
            <Row
              key={group.id}
              group={group}
              index={first + offset}
              current={first + offset === at}
              selected={selected.has(group.id)}
              toggle={toggle}
              onClick={() => {
                setCursor({ group: group.id });
                grid.current?.focus({ preventScroll: true });
              }}
            />
          ))}
        </div>
      </div>
      {groups.length === 0 && <div class="empty">{children}</div>}
    </div>
  );
}
