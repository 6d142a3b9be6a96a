// What a reload must not do: take away what an emergency or an acknowledged regroup rests on.

import { isDeepStrictEqual } from 'node:util';
import type { Emergencies } from '../calls/emergencies.js';
import type { Link } from '../calls/types.js';
import { callEndingKeys, movedPartners } from '../config/changes.js';
import type { Config, GroupConfig } from '../config/schema.js';
import { domainOf } from '../core/identity.js';
import type { RegroupService } from '../regroup/service.js';

export interface Commitments {
  readonly regroups: Pick<RegroupService, 'get' | 'holderOf' | 'obstaclesTo'>;
  readonly emergencies: Pick<Emergencies, 'of'>;
  readonly mcx: Pick<Link, 'status'>;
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

/** A partner that is down may always be moved: its new address may be the way to help. */
function workingPartnersMoved(running: Config, next: Config, { mcx }: Commitments): string[] {
  const moved = movedPartners(running.mcx.partners, next.mcx.partners);
  const peers = moved.length > 0 ? mcx.status().peers : [];
  return peers.filter(({ peer, state }) => state === 'up' && moved.includes(peer)).map(({ peer }) => peer);
}

/** `cut` names the working links that would be closed or restarted. */
export function obstacles(running: Config, next: Config, cut: readonly string[], stands: Commitments): string[] {
  const after = new Map(next.groups.map((group) => [group.id, group]));
  const moved = workingPartnersMoved(running, next, stands);
  const ofGroups = running.groups.flatMap((group) => {
    const { id } = group;
    const ending = whatEndsCall(group, after.get(id));
    const moving = moved.includes(domainOf(id)) ? `its partner's sip and controlling cannot change` : undefined;
    const cutting = ending ?? moving ?? whatCutsRadios(group, after.get(id), cut);
    const regroup = stands.regroups.holderOf(id);
    const found: string[] = [];
    if (cutting && stands.emergencies.of(id).length > 0)
      found.push(`${id} has an emergency or an alert, so ${cutting}; reload when that has ended`);
    if (ending && regroup) found.push(`${id} is in the regroup ${regroup}, so ${ending}; tear the regroup down first`);
    return found;
  });
  const taken = next.groups
    .filter(({ id }) => domainOf(id) === next.mcx.domain && stands.regroups.get(id))
    .map(({ id }) => `${id} is the ID of a regroup; give the group another, or tear the regroup down first`);
  return [...ofGroups, ...taken, ...stands.regroups.obstaclesTo(next)];
}
