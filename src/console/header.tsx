import { useState } from 'preact/hooks';
import { usePosition } from './position.js';
import { switchTheme } from './theme.js';
import { Dialog } from './widgets/dialog.js';
import { Icon, IconButton } from './widgets/icon.js';
import { shortId } from './words.js';

const VIEWS = ['Board', 'History', 'Negotiate'] as const;
export type View = (typeof VIEWS)[number];

const KEYS = [
  ['/', 'Search the groups'],
  ['↑ ↓ PgUp PgDn Home End', 'Move through the groups'],
  ['Space', 'Select the group for a patch or broadcast'],
  ['L', 'Listen to the group, or stop'],
  ['Enter', 'Set the talk key to the group'],
  ['F2', 'Hold to talk, from anywhere on the page'],
  ['Esc', 'Close a dialog'],
] as const;

export function Header({ view, setView, signOut }: { view: View; setView: (view: View) => void; signOut: () => void }) {
  const { picture, stale } = usePosition();
  const { id, name, may } = picture.operator;
  const [helping, setHelping] = useState(false);
  return (
    <header class="top">
      <h1>
        <Icon name="wave" />
        Dispatch console
      </h1>
      <nav aria-label="Views">
        {VIEWS.map((each) => (
          <button key={each} aria-current={each === view && 'page'} onClick={() => setView(each)}>
            {each}
          </button>
        ))}
      </nav>
      <span class={stale ? 'tag warn' : 'tag ok'}>
        <Icon name={stale ? 'broken' : 'dot'} />
        {stale ? 'Not live' : 'Live'}
      </span>
      <bdi class="clip" title={`${id} may: ${may.join(', ')}`}>
        {name ?? shortId(id)}
      </bdi>
      <IconButton name="keys" label="Keyboard help" onClick={() => setHelping(true)} />
      <IconButton name="theme" label="Switch between light and dark" onClick={switchTheme} />
      <button onClick={() => signOut()}>Sign out</button>
      {helping && (
        <Dialog title="Keyboard" dismiss="Close" onClose={() => setHelping(false)}>
          <dl class="facts">
            {KEYS.map(([keys, job]) => (
              <div key={keys}>
                <dt>
                  {keys.split(' ').map((key) => (
                    <kbd key={key}>{key}</kbd>
                  ))}
                </dt>
                <dd>{job}</dd>
              </div>
            ))}
          </dl>
        </Dialog>
      )}
    </header>
  );
}
