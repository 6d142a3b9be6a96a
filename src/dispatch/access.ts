// Where an operator may listen and talk, as things stand now.

import type { Services } from '../calls/services.js';
import type { GroupConfig, OperatorConfig } from '../config/schema.js';
import { type GroupId, matchesPattern } from '../core/identity.js';
import type { Regroup } from '../core/regroup.js';
import type { AccessCode, Reason } from './protocol.js';

export type Use = 'listen' | 'talk';
export type Refusal = Reason<AccessCode>;
type Ground = Pick<Services, 'config' | 'switchboard'>;

export const UNKNOWN_GROUP: Refusal = {
  code: 'unknown-group',
  detail: 'The gateway carries no calls for this group, or the regroup has ended.',
};
const ENCRYPTED: Refusal = {
  code: 'encrypted',
  detail: 'This group is encrypted end to end, and the gateway holds no keys. Use a radio that has them.',
};
const forbidden = (detail: string): Refusal => ({ code: 'forbidden', detail });

/** Nobody should talk on a group without being able to hear it. */
export const hasRight = ({ may }: OperatorConfig, use: Use): boolean => may.includes('talk') || may.includes(use);

const covers = ({ groups }: OperatorConfig, id: GroupId): boolean =>
  groups?.some((pattern) => matchesPattern(id, pattern)) ?? true;

/** The group whose floor serves `id` for this operator. A partner's patch is entered through a constituent. */
export function access(ground: Ground, operator: OperatorConfig, id: GroupId, use: Use): GroupId | Refusal {
  const { config, switchboard } = ground;
  if (!hasRight(operator, use)) return forbidden(`You lack the right "${use}".`);
  if (!switchboard.has(id)) {
    const constituents = switchboard.patch(id)
      ? config.groups.filter((group) => switchboard.terms(group.id).regroup?.id === id)
      : [];
    const ways = constituents.map((group) => access(ground, operator, group.id, use));
    return ways.find((way) => typeof way === 'string') ?? ways[0] ?? UNKNOWN_GROUP;
  }
  const { regroup, levels } = switchboard.terms(id);
  const refusal = regroup?.id === id ? onRegroup(ground, operator, regroup, use) : onGroup(ground, operator, id, use);
  if (refusal) return refusal;
  if (levels.includes('mandatory')) return ENCRYPTED;
  const entitled = use === 'listen' || switchboard.mayOriginate(id, operator.id);
  return entitled ? id : forbidden('This is a broadcast, and you are not one of those who may talk on it.');
}

const listensOnly = (operator: OperatorConfig, group: GroupConfig | undefined): boolean =>
  group?.listenOnly.some((pattern) => matchesPattern(operator.id, pattern)) ?? false;

function onGroup({ config }: Ground, operator: OperatorConfig, id: GroupId, use: Use): Refusal | undefined {
  if (!covers(operator, id)) return forbidden('This is not one of your groups.');
  const group = config.groups.find((each) => each.id === id);
  if (!group || group.preconfiguredOnly || !group.services.includes('mcptt')) return UNKNOWN_GROUP;
  // `talk` alone reaches no group that its holder could not hear by patching it.
  if (!operator.may.includes('listen') && !(config.regroup.enabled && group.regroup))
    return forbidden('This group is kept out of regroups, so it needs the right "listen".');
  return use === 'talk' && listensOnly(operator, group) ? forbidden('You may only listen to this group.') : undefined;
}

/** A regroup is open to its creator, and to whoever has the same right on one of its groups. */
function onRegroup(ground: Ground, operator: OperatorConfig, regroup: Regroup, use: Use): Refusal | undefined {
  const { config, switchboard } = ground;
  if (regroup.creator === operator.id) return undefined;
  const { users, preconfiguredGroup, broadcast } = regroup;
  const own = (users && preconfiguredGroup ? [preconfiguredGroup] : regroup.groups).filter((id) =>
    covers(operator, id),
  );
  if (own.length === 0) return forbidden('None of the groups in this regroup is yours.');
  const talksOn = (id: GroupId): boolean => {
    const group = config.groups.find((each) => each.id === id);
    const oneWay = group?.broadcast && !switchboard.mayOriginate(id, operator.id);
    return !oneWay && !listensOnly(operator, group);
  };
  const allowed = use === 'listen' || broadcast || own.some(talksOn);
  return allowed ? undefined : forbidden('You may only listen to your groups in this regroup.');
}
