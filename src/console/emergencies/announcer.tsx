import { usePosition } from '../position.js';
import { incidentName } from '../words.js';

const MAX_ANNOUNCED = 20;

/** For screen readers, which read out each line that is added. */
export function Announcer() {
  const { picture, stale } = usePosition();
  return (
    <div class="unseen" aria-live="assertive">
      {picture.incidents.slice(0, MAX_ANNOUNCED).map(({ key, kind, group, users }) => (
        <p key={key}>
          {`${incidentName(kind)} on ${picture.groupName(group)}, from ${picture.userName(users.at(-1) ?? null)}.`}
        </p>
      ))}
      {stale && <p>The view is out of date.</p>}
    </div>
  );
}
