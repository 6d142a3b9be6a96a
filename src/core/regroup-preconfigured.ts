// What the rules add for a regroup from a preconfigured group (TS 23.379 10.6.2.5.3, 10.6.2.8).

import type { UserId } from './identity.js';
import type { GroupSettings, Reach, Refusal, RegroupRequest, Situation, Warning } from './regroup-request.js';

const settingsOf = ({ preconfiguredGroup }: RegroupRequest, situation: Situation): GroupSettings | undefined =>
  preconfiguredGroup && situation.standing(preconfiguredGroup).settings;

/** Fills what a request leaves out from its preconfigured group. */
export function inherit(request: RegroupRequest, situation: Situation): RegroupRequest {
  const settings = settingsOf(request, situation);
  if (!settings) return request;
  const { min, max } = situation.policy.priority;
  return {
    ...request,
    broadcast: request.broadcast ?? settings.oneWay,
    priority: request.priority ?? Math.min(Math.max(settings.priority ?? 0, min), max),
    security: settings.security,
    services: request.services?.length ? request.services : settings.services,
    lmrE2ee: settings.lmrE2ee,
    codecs: request.codecs?.length ? request.codecs : settings.codecs,
  };
}

/** Clients take the configuration from their own copy of the group, so a request can only narrow it. */
function contradiction(request: RegroupRequest, settings: GroupSettings): string | undefined {
  const { broadcast, security, lmrE2ee, codecs = [], services = [] } = request;
  if (broadcast === false && settings.oneWay) return 'broadcast';
  if ((['media', 'floor'] as const).some((part) => security?.[part] === !settings.security[part])) return 'security';
  if (lmrE2ee !== undefined && lmrE2ee !== settings.lmrE2ee) return 'lmrE2ee';
  if (codecs.some((codec) => !settings.codecs.includes(codec))) return 'codecs';
  return services.some((service) => !settings.services.includes(service)) ? 'services' : undefined;
}

export function preconfiguredRefusal(request: RegroupRequest, situation: Situation): Refusal | undefined {
  const { groups, users, preconfiguredGroup: group } = request;
  const invalid = (detail: string): Refusal => ({ code: 'invalid-combination', detail });
  if (users && groups.length > 0) return invalid('Name groups or users, not both.');
  if (users?.some((user) => user.includes('*'))) return invalid('Name each user; a pattern cannot be told or invited.');
  if (!group) {
    const needed = users !== undefined || (request.singleCall && situation.controlling);
    return needed ? invalid('Name the preconfigured group from which the configuration is to be taken.') : undefined;
  }
  const { settings, unknown } = situation.standing(group);
  // A partner's own preconfigured group is that partner's to judge.
  if (!settings && (situation.controlling || unknown)) {
    const detail = `${group} is not configured here, and so cannot be the preconfigured group; check the ID.`;
    return { code: 'unknown-group', group, detail };
  }
  const key = settings && contradiction(request, settings);
  if (!key) return undefined;
  return { ...invalid(`The request's ${key} contradicts ${group}; leave it out, or name another group.`), group };
}

const NOT_AFFILIATED: Record<Exclude<Reach, 'implicit'>, readonly [code: string, why: string]> = {
  explicit: ['user-not-affiliated', 'may not be affiliated implicitly, and takes part only after affiliating'],
  radio: ['user-not-reached', 'is not reached: the gateway can address neither a radio nor an operator singly'],
  unknown: ['user-not-reached', "is not reached: it is in no partner's domain"],
};

export interface Listed {
  readonly users: readonly UserId[];
  readonly affiliated: readonly UserId[];
  readonly warnings: readonly Warning[];
}

/** One user who can be reached is enough (TS 24.379 16.3.3.1). */
export function judgeUsers(listed: readonly UserId[], situation: Situation): Listed | Refusal {
  const users = [...new Set(listed)];
  const warnings = users.flatMap((user) => {
    const reach = situation.reach(user);
    if (reach === 'implicit') return [];
    const [code, why] = NOT_AFFILIATED[reach];
    return { code, user, detail: `${user} ${why}.` };
  });
  const affiliated = users.filter((user) => situation.reach(user) === 'implicit');
  return affiliated.length > 0 || !situation.controlling ? { users, affiliated, warnings } : noUserReached(warnings);
}

export function noUserReached(warnings: readonly Warning[]): Refusal {
  const causes = warnings.slice(0, 3).map(({ detail }) => ` ${detail}`);
  const detail = `No listed user can be reached; list a partner's users, or regroup the radios' groups.${causes.join('')}`;
  return { code: 'no-user-reached', detail };
}
