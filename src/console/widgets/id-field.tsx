import { useId, useMemo } from 'preact/hooks';
import type { Named } from '../picture.js';
import { shortId } from '../words.js';

const MAX_SUGGESTIONS = 20;

/** The ID that a text stands for: that of the one entry with this name, or else the text itself. */
export function idFor(text: string, known: readonly Named[]): string {
  const wanted = text.trim().toLowerCase();
  const [match, another] = known.filter(({ id, name }) =>
    [name, shortId(id)].some((each) => each?.toLowerCase() === wanted),
  );
  return match && !another && wanted ? match.id : text.trim();
}

interface Props {
  readonly label: string;
  readonly known: readonly Named[];
  readonly value: string;
  readonly onInput: (value: string) => void;
}

/** Takes a name or an ID, and suggests the known ones. */
export function IdField({ label, known, value, onInput }: Props) {
  const list = useId();
  const suggestions = useMemo(() => {
    const wanted = value.trim().toLowerCase();
    return known
      .filter(({ id, name }) => `${name ?? ''} ${id}`.toLowerCase().includes(wanted))
      .slice(0, MAX_SUGGESTIONS);
  }, [known, value]);
  return (
    <>
      <label class="wide">
        {label}
        <input
          list={list}
          value={value}
          placeholder="Name or ID"
          autocomplete="off"
          spellcheck={false}
          onInput={(event) => onInput(event.currentTarget.value)}
        />
      </label>
      <datalist id={list}>
        {suggestions.map(({ id, name }) => (
          <option key={id} value={id} label={name ?? undefined} />
        ))}
      </datalist>
    </>
  );
}
