import type { Floor } from '../floors.js';
import { usePosition } from '../position.js';
import { Facts } from '../widgets/facts.js';
import { causeName, e2eeName, networkName, regroupKind } from '../words.js';

const ARBITERS = { gateway: 'This gateway', partner: 'The partner’s server', radio: 'The radio system' };

/** However many legs there are, they come to a line for each network and codec. */
function legCounts({ legs }: Floor): string[] {
  const counts = new Map<string, number>();
  for (const { network, codec, state } of legs) {
    const kind = `${networkName(network)}, ${state === 'connected' ? (codec ?? 'no voice') : state}`;
    counts.set(kind, (counts.get(kind) ?? 0) + 1);
  }
  return [...counts].map(([kind, count]) => `${count} × ${kind}`);
}

export function Details({ id = '' }: { id: string | undefined }) {
  const { picture } = usePosition();
  const group = picture.group(id);
  const temporary = picture.regroup(id);
  const subject = group ?? temporary;
  const floor = picture.floorOf(id, !group);
  const regroup = picture.regroupOf(id);
  const unheard = picture.unheard.get(id);
  const queue = floor?.queue.map(({ user, network, priority }, at) => (
    <li key={at}>
      <bdi>{picture.userName(user)}</bdi>{' '}
      <small>
        {networkName(network)} · priority {priority}
      </small>
    </li>
  ));

  return (
    <section class="panel details" aria-label="Details">
      <h2>
        <bdi class="clip">{subject ? picture.groupName(id) : 'Details'}</bdi>
      </h2>
      <div class="scroll">
        {subject ? (
          <Facts
            facts={{
              Talking: floor?.talker && <bdi>{picture.userName(floor.talker.user)}</bdi>,
              Queue: queue?.length ? <ol>{queue}</ol> : floor && 'Empty',
              'Not heard': unheard && `${picture.userName(unheard.user)}: ${causeName(unheard.cause)}`,
              Legs: floor ? legCounts(floor).map((line) => <div key={line}>{line}</div>) : 'No call',
              ...(regroup && { [regroupKind(regroup)]: picture.groupName(regroup.id) }),
              Members: temporary && picture.membersOf(temporary).join(', '),
              Warnings: temporary?.warnings.map(({ detail }) => picture.withNames(detail)).join(' '),
              Priority: subject.priority,
              E2EE: e2eeName(subject.lmrE2ee),
              Codecs: subject.codecs.join(', '),
              'Homed at': group && ARBITERS[group.arbiter],
              ID: id,
            }}
          />
        ) : (
          <p class="empty">Choose a row to see its queue and legs.</p>
        )}
      </div>
    </section>
  );
}
