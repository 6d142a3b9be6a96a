import { useState } from 'preact/hooks';
import { healthOf, type Incident, type Picture } from '../picture.js';
import { usePosition } from '../position.js';
import { mayCancel } from '../rights.js';
import { Dialog } from '../widgets/dialog.js';
import { Icon } from '../widgets/icon.js';
import { clock, counted, incidentName, networkName } from '../words.js';

const MAX_CARDS = 50;

const callers = (picture: Picture, { users }: Incident): string =>
  users.map((user) => picture.userName(user)).join(', ') || picture.userName(null);

/** Always there and always as high, so that an emergency moves nothing, and no filter or view can hide one. */
export function Strip({ show }: { show: (group: string) => void }) {
  const { picture, stale } = usePosition();
  const { incidents, operator, links } = picture;
  const [cancelling, setCancelling] = useState<Incident>();
  const troubled = links.filter((link) => healthOf(link).endsWith('down'));

  return (
    <section class="strip" aria-label="Emergencies">
      {stale && (
        <div class="outage">
          <Icon name="broken" />
          <div>
            <strong>Not live since {clock(stale.since ?? Date.now())}</strong>
            <span class="clip">{stale.reason} Reconnecting…</span>
          </div>
        </div>
      )}
      {incidents.length > 0 && (
        <>
          <strong class="count" title={`${incidents.length} standing`}>
            <Icon name="warning" />
            {incidents.length}
          </strong>
          <ul>
            {incidents.slice(0, MAX_CARDS).map((incident) => (
              <li key={incident.key}>
                <div>
                  <strong class="clip">
                    <span class="kind">{incidentName(incident.kind)}</span>{' '}
                    <bdi>{picture.groupName(incident.group)}</bdi>
                  </strong>
                  <span class="clip">
                    <bdi>{callers(picture, incident)}</bdi> · {networkName(incident.network)} · {clock(incident.since)}
                  </span>
                </div>
                <button onClick={() => show(incident.group)}>Show</button>
                {mayCancel(operator, incident) && <button onClick={() => setCancelling(incident)}>Cancel…</button>}
              </li>
            ))}
          </ul>
        </>
      )}
      {incidents.length === 0 && !stale && (
        <p class="calm">
          <Icon name="check" />
          No emergencies
          {troubled.length > 0 && (
            <span class="tag warn">
              <Icon name="broken" />
              <span class="clip">
                Trouble on {counted(troubled.length, 'link')}: {troubled.map(({ name }) => name).join(', ')}
              </span>
            </span>
          )}
        </p>
      )}
      {cancelling && <Cancellation incident={cancelling} onClose={() => setCancelling(undefined)} />}
    </section>
  );
}

function Cancellation({ incident, onClose }: { incident: Incident; onClose: () => void }) {
  const { picture, client } = usePosition();
  const { group } = incident;
  const kind = incidentName(incident.kind).toLowerCase();
  const regroup = picture.regroupOf(group) ?? picture.regroup(group);
  const scope = regroup?.broadcast === false ? [regroup.id, ...regroup.groups] : [group];
  // The gateway ends all that stands on the group or its patch, so the list is live.
  const ended = picture.incidents.filter((each) => scope.includes(each.group));
  const run = () => client.delete('emergencies', group);
  return (
    <Dialog
      title={`Cancel the ${kind} on ${picture.groupName(group)}?`}
      dismiss={ended.length > 0 ? 'Keep it' : 'Close'}
      action={{ label: `Cancel ${kind}`, tone: 'danger', barred: ended.length === 0, run }}
      onClose={onClose}
    >
      <p>{ended.length > 0 ? 'This ends, for everyone:' : 'It has already ended.'}</p>
      <ul>
        {ended.map((each) => (
          <li key={each.key}>
            <strong>{incidentName(each.kind)}</strong> from <bdi>{callers(picture, each)}</bdi>, since{' '}
            {clock(each.since)}
          </li>
        ))}
      </ul>
      <p class="muted">A radio that is still in emergency mode starts it again when it next transmits.</p>
    </Dialog>
  );
}
