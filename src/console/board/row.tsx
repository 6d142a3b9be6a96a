import type { Group } from '../gateway/answers.js';
import { usePosition } from '../position.js';
import { mayRegroup } from '../rights.js';
import { VoiceButtons } from '../talk/buttons.js';
import { Icon } from '../widgets/icon.js';
import { causeName, counted, incidentName, regroupKind, shortId } from '../words.js';
import { E2eeTag, SpeechPath, Talker } from './floor.js';

export const COLUMNS = {
  tick: 'Select',
  group: 'Group',
  talker: 'Talking',
  queue: 'Queue',
  path: 'Codec in → out',
  status: 'Status',
  voice: 'Listen and talk',
};

interface Props {
  readonly group: Group;
  readonly index: number;
  readonly current: boolean;
  readonly selected: boolean;
  readonly toggle: (id: string) => void;
  readonly onClick: () => void;
}

export function Row({ group, index, current, selected, toggle, onClick }: Props) {
  const { picture } = usePosition();
  const { id, radio, broadcast, preconfiguredOnly } = group;
  const name = picture.groupName(id);
  const floor = picture.floorOf(id);
  const incident = picture.incidentOf(id);
  const regroup = picture.regroupOf(id);
  const unheard = picture.unheard.get(id);
  const troubled = picture.troubledLinks(group);
  const [next] = floor?.queue ?? [];
  const talkgroups = radio.map(({ link, talkgroup }) => `${link} ${talkgroup ?? ''}`.trim());

  return (
    <div
      id={`row-${index}`}
      class="row"
      role="row"
      aria-rowindex={index + 2}
      aria-selected={selected}
      data-current={current}
      data-state={incident ? 'emergency' : floor?.talker && 'talking'}
      onClick={onClick}
    >
      <div class="tick" role="gridcell">
        {(selected || mayRegroup(picture.operator, group)) && (
          <label>
            <input
              type="checkbox"
              tabIndex={-1}
              aria-label={`Select ${name}`}
              checked={selected}
              onChange={() => toggle(id)}
            />
          </label>
        )}
      </div>
      <div class="group" role="rowheader">
        <bdi class="clip name" title={name}>
          {name}
        </bdi>
        <small class="clip">{talkgroups.join(' · ') || shortId(id)}</small>
      </div>
      <div class="talker" role="gridcell">
        {floor?.talker ? <Talker request={floor.talker} /> : <span class="muted">{floor ? 'Floor free' : '–'}</span>}
        {!floor?.talker && unheard && (
          <small class="clip warn" title={`${picture.userName(unheard.user)}: ${causeName(unheard.cause)}`}>
            Not heard: {causeName(unheard.cause)}
          </small>
        )}
      </div>
      <div class="queue" role="gridcell">
        {floor && next && (
          <>
            <span class="clip">{floor.queue.length} waiting</span>
            <small class="clip">
              <bdi>{picture.userName(next.user)}</bdi>
            </small>
          </>
        )}
      </div>
      <div class="path" role="gridcell">
        {floor?.talker ? <SpeechPath floor={floor} /> : <small class="clip">{group.codecs.join(', ')}</small>}
      </div>
      <div class="status" role="gridcell">
        {incident && (
          <span class="tag alarm">
            <Icon name="warning" />
            {incidentName(incident.kind)}
          </span>
        )}
        {troubled.length > 0 && (
          <span class="tag warn" title={`${counted(troubled.length, 'link')}: ${troubled.join(', ')}`}>
            <Icon name="broken" />
            Link
          </span>
        )}
        {regroup && (
          <span class="tag accent" title={picture.groupName(regroup.id)}>
            <Icon name={regroup.broadcast ? 'broadcast' : 'patch'} />
            {regroupKind(regroup)}
          </span>
        )}
        <E2eeTag level={group.lmrE2ee} />
        {broadcast && <span class="tag">One-way</span>}
        {preconfiguredOnly && <span class="tag">Template</span>}
      </div>
      <div class="voice" role="gridcell">
        <VoiceButtons subject={group} tabIndex={-1} />
      </div>
    </div>
  );
}
