import { type Health, healthOf } from '../picture.js';
import { usePosition } from '../position.js';
import { Icon, type IconName } from '../widgets/icon.js';
import { networkName } from '../words.js';

const LOOKS: Record<Health, readonly [tone: string, icon: IconName]> = {
  up: ['ok', 'check'],
  'partly down': ['warn', 'broken'],
  down: ['warn', 'broken'],
  'not tried': ['', 'unknown'],
  'no peers': ['', 'unknown'],
};

export function Links() {
  const { links } = usePosition().picture;
  return (
    <section class="panel links" aria-label="Links">
      <h2>Links</h2>
      <ul class="scroll">
        {links.map((link) => {
          const health = healthOf(link);
          const [tone, icon] = LOOKS[health];
          const down = link.peers.filter(({ state }) => state === 'down');
          return (
            <li key={link.name}>
              <div>
                <span class="name clip">{link.name}</span>
                <span class="muted">{networkName(link.type)}</span>
                <span class={`tag ${tone}`}>
                  <Icon name={icon} />
                  {health}
                </span>
              </div>
              {down.map(({ peer, detail }) => (
                <small key={peer}>
                  {peer}: {detail ?? 'down'}
                </small>
              ))}
            </li>
          );
        })}
      </ul>
    </section>
  );
}
