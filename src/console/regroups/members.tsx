import { useState } from 'preact/hooks';
import { parseGroupId } from '../../core/identity.js';
import { usePosition } from '../position.js';
import { IconButton } from '../widgets/icon.js';
import { IdField, idFor } from '../widgets/id-field.js';
import { Notice } from '../widgets/notice.js';

interface Props {
  readonly of: 'groups' | 'users';
  readonly members: readonly string[];
  readonly onChange: (members: readonly string[]) => void;
}

/** Any ID can be added, since a partner's groups and users need not be configured here. */
export function Members({ of, members, onChange }: Props) {
  const { picture } = usePosition();
  const [text, setText] = useState('');
  const [unknown, setUnknown] = useState<readonly string[]>([]);
  const known = picture[of];
  const nameOf = (id: string): string => (of === 'users' ? picture.userName(id) : picture.groupName(id));

  function add(event: Event): void {
    event.preventDefault();
    // Several IDs may be pasted at once. A name may have spaces and commas in it.
    const given = text.split(/[\s,;]+(?=sips?:)/i).filter((each) => each.trim());
    const parsed = given.map((each) => ({ each, id: parseGroupId(idFor(each, known)) }));
    const failed = parsed.filter(({ id }) => !id).map(({ each }) => each);
    onChange([...new Set([...members, ...parsed.flatMap(({ id }) => id ?? [])])]);
    setUnknown(failed);
    setText(failed.join(' '));
  }

  return (
    <>
      <form class="fields" onSubmit={add}>
        <IdField label={of === 'users' ? 'Add a user' : 'Add a group'} known={known} value={text} onInput={setText} />
        <button>Add</button>
      </form>
      {unknown.length > 0 && (
        <Notice tone="danger">
          “{unknown.join(' ')}” is not the name of exactly one of the {of}, nor an ID such as sip:name@example.org.
        </Notice>
      )}
      <ul class="chips" aria-label="Members">
        {members.map((id) => (
          <li key={id} title={id}>
            <bdi class="clip">{nameOf(id)}</bdi>
            <IconButton
              name="close"
              label={`Remove ${nameOf(id)}`}
              onClick={() => onChange(members.filter((each) => each !== id))}
            />
          </li>
        ))}
      </ul>
    </>
  );
}
