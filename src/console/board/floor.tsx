import type { Floor } from '../floors.js';
import type { FloorRequest } from '../gateway/answers.js';
import { usePosition } from '../position.js';
import { Icon } from '../widgets/icon.js';
import { networkName } from '../words.js';

export function Talker({ request: { user, network, priority, emergency } }: { request: FloorRequest }) {
  const { picture } = usePosition();
  return (
    <>
      <span class="speaking" title={user ?? undefined}>
        <Icon name={emergency ? 'warning' : 'wave'} />
        <bdi class="clip">{picture.userName(user)}</bdi>
      </span>
      <small class="clip">
        {networkName(network)} · {emergency ? 'emergency' : `priority ${priority}`}
      </small>
    </>
  );
}

const WITHHELD: Partial<Record<string, string>> = {
  'withheld-encrypted': 'Encrypted: not all hear it',
  'withheld-clear': 'Clear: not all hear it',
};

function treatment(from: string | undefined, out: readonly string[]): string {
  if (out.length === 0) return 'No other leg';
  if (from === undefined) return '';
  if (!out.includes(from)) return 'Transcoded';
  return out.length === 1 ? 'Passed through' : 'Partly transcoded';
}

export function SpeechPath({ floor: { talker, out } }: { floor: Floor }) {
  const { unheard } = usePosition().picture;
  const withheld = [...unheard.values()].find(({ user, cause }) => user === talker?.user && cause in WITHHELD);
  const path = [talker?.codec ?? '…', out.join(', ')].filter(Boolean).join(' → ');
  return (
    <>
      <span class="clip" title={path}>
        {path}
      </span>
      <small class={withheld ? 'clip warn' : 'clip'}>
        {withheld ? WITHHELD[withheld.cause] : treatment(talker?.codec, out)}
      </small>
    </>
  );
}

export function E2eeTag({ level }: { level: string }) {
  if (level === 'not-permitted') return null;
  return (
    <span class="tag" title={`End-to-end encryption is ${level}`}>
      <Icon name="lock" />
      {level === 'mandatory' ? 'E2EE only' : 'E2EE allowed'}
    </span>
  );
}
