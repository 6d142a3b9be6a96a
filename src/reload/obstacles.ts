// What a reload must not do: take away what an emergency or an acknowledged regroup rests on.

import { isDeepStrictEqual } from 'node:util';
import type { Emergencies } from '../calls/emergencies.js';
import { callEndingKeys } from '../config/changes.js';
import type { Config, GroupConfig } from '../config/schema.js';
import type { RegroupService } from '../regroup/service.js';

export interface Commitments {
  readonly regroups: Pick<RegroupService, 'holderOf' | 'obstaclesTo'>;
  readonly emergencies: Pick<Emergencies, 'of'>;
}

function whatEndsCall(group: GroupConfig, next: GroupConfig | undefined): string | undefined {
  if (!next) return 'it cannot be removed';
  const keys = callEndingKeys(group, next);
  return keys.length > 0 ? `its ${keys.join(' and ')} cannot change` : undefined;
}

function whatCutsRadios(group: GroupConfig, next: GroupConfig | undefined, cut: readonly string[]): string | undefined {
  const lost = group.radio.find(
    (radio) => cut.includes(radio.link) || !next?.radio.some((each) => isDeepStrictEqual(each, radio)),
  );
  return lost && `its radios on link ${lost.link} cannot be cut off`;
}

/** `cut` names the working links that would be closed or restarted. */
export function obstacles(running: Config, next: Config, cut: readonly string[], stands: Commitments): string[] {
  const after = new Map(next.groups.map((group) => [group.id, group]));
  const ofGroups = running.groups.flatMap((group) => {
    const { id } = group;
    const ending = whatEndsCall(group, after.get(id));
    const cutting = ending ?? whatCutsRadios(group, after.get(id), cut);
    const regroup = stands.regroups.holderOf(id);
    const found: string[] = [];
    if (cutting && stands.emergencies.of(id).length > 0)
      found.push(`${id} has an emergency or an alert, so ${cutting}; reload when that has ended`);
    if (ending && regroup) found.push(`${id} is in the regroup ${regroup}, so ${ending}; tear the regroup down first`);
    return found;
  });
  return [...ofGroups, ...stands.regroups.obstaclesTo(next)];
}
