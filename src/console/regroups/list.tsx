import { useState } from 'preact/hooks';
import { searchFor } from '../board/filter.js';
import { E2eeTag, SpeechPath, Talker } from '../board/floor.js';
import type { Regroup } from '../gateway/answers.js';
import { usePosition } from '../position.js';
import { mayTearDown } from '../rights.js';
import { VoiceButtons } from '../talk/buttons.js';
import { Dialog } from '../widgets/dialog.js';
import { Facts } from '../widgets/facts.js';
import { Icon } from '../widgets/icon.js';
import { useSteady } from '../widgets/steady.js';
import { clock, counted, regroupKind } from '../words.js';
import { Warnings } from './dry-run.js';

const MAX_CARDS = 30;

export function RegroupList({ search, inspect }: { search: string; inspect: (id: string) => void }) {
  const { picture } = usePosition();
  const { regroups } = picture;
  const [ending, setEnding] = useState<Regroup>();
  // A few are all worth seeing. Many are narrowed by the board's search.
  const narrowed = regroups.length > MAX_CARDS ? search : '';
  const found = searchFor(narrowed);
  const matching = regroups.filter((each) => !narrowed || found(each.id, ...each.groups, ...picture.membersOf(each)));
  const steady = useSteady(
    matching.slice(-MAX_CARDS).map(({ id }) => id),
    narrowed,
  );

  return (
    <section class="panel regroups" aria-label="Regroups">
      <h2>
        Regroups{' '}
        <span class="muted">{regroups.length > MAX_CARDS && `${regroups.length} in all: search to narrow them`}</span>
      </h2>
      <ul class="scroll" {...steady.aiming}>
        {steady.ids.slice(-2 * MAX_CARDS).map((id) => {
          const regroup = picture.regroup(id);
          return regroup ? (
            <Card key={id} regroup={regroup} inspect={() => inspect(id)} end={() => setEnding(regroup)} />
          ) : (
            <li key={id} class="empty">
              Ended
            </li>
          );
        })}
        {steady.ids.length === 0 && <li class="empty">{narrowed ? 'None matches.' : 'No patches or broadcasts.'}</li>}
      </ul>
      {ending && <Teardown regroup={ending} onClose={() => setEnding(undefined)} />}
    </section>
  );
}

function Card({ regroup, inspect, end }: { regroup: Regroup; inspect: () => void; end: () => void }) {
  const { picture } = usePosition();
  const { id, creator, created, warnings } = regroup;
  const floor = picture.floorOf(id, true);
  const state = picture.incidentOf(id) ? 'emergency' : floor?.talker && 'talking';
  return (
    <li data-state={state}>
      <div>
        <span class="tag accent">
          <Icon name={regroup.broadcast ? 'broadcast' : 'patch'} />
          {regroupKind(regroup)}
        </span>
        <button class="title" title="Show the details" onClick={inspect}>
          <bdi class="clip">{picture.groupName(id)}</bdi>
        </button>
      </div>
      <div class="now">
        {floor?.talker ? (
          <>
            <div>
              <Talker request={floor.talker} />
            </div>
            <div>
              <SpeechPath floor={floor} />
            </div>
          </>
        ) : (
          <small class="clip">
            By <bdi>{picture.userName(creator)}</bdi> at {clock(created)}
          </small>
        )}
      </div>
      <div>
        <VoiceButtons subject={regroup} />
        <span class="marks">
          <E2eeTag level={regroup.lmrE2ee} />
          {warnings.length > 0 && <span class="tag warn">{counted(warnings.length, 'warning')}</span>}
        </span>
        {mayTearDown(picture.operator, regroup) && <button onClick={end}>Tear down…</button>}
      </div>
    </li>
  );
}

function Teardown({ regroup, onClose }: { regroup: Regroup; onClose: () => void }) {
  const { picture, client, voice } = usePosition();
  const { id, creator, created, warnings } = regroup;
  const talker = picture.floorOf(id)?.talker;
  const run = () => client.delete('regroups', id).then(() => voice.stopListening(id));
  return (
    <Dialog
      title={`Tear down this ${regroupKind(regroup).toLowerCase()}?`}
      dismiss="Keep it"
      action={{ label: 'Tear down', tone: 'danger', run }}
      onClose={onClose}
    >
      <Facts
        facts={{
          Members: picture.membersOf(regroup).join(', '),
          Formed: `${clock(created)}, by ${picture.userName(creator)}`,
          'Talking now': talker ? picture.userName(talker.user) : 'Nobody',
          Emergency: picture.incidentOf(id) && <strong>One stands. The other groups will stop hearing it.</strong>,
        }}
      />
      <Warnings warnings={warnings} />
    </Dialog>
  );
}
