// The rules for a configured broadcast group. As in cross-checks.ts, they run on a draft.

import { domainOf } from '../core/identity.js';
import type { Finding } from './problem.js';
import type { Config } from './schema.js';
import type { Draft } from './shape.js';

export function* broadcastGroups({ mcx, groups = [] }: Draft<Config>): Generator<Finding> {
  const home = mcx?.domain;
  const partners = mcx?.partners?.map((partner) => partner?.domain);
  if (home === undefined || !partners || partners.includes(undefined)) return;
  const configured = new Map(groups.map((group) => [group?.id, group]));

  for (const [index, group] of groups.entries()) {
    if (!group?.broadcast) continue;
    const path = ['groups', index, 'broadcast'];
    const { groups: subordinates, users } = group.broadcast;
    if (group.id !== undefined && domainOf(group.id) !== home && !group.preconfiguredOnly) {
      yield { path, cause: 'only a group that is homed here can be a broadcast group', fix: `use an ID in ${home}` };
    }
    if (subordinates?.length === 0 && users?.length === 0 && !group.preconfiguredOnly) {
      yield { path, cause: 'the broadcast would reach nobody', fix: 'give groups or users' };
    }
    for (const [at, id] of (subordinates ?? []).entries()) {
      if (id === undefined) continue;
      const here = [...path, 'groups', at];
      if (configured.get(id)?.broadcast) {
        yield { path: here, cause: `${id} is itself a broadcast group`, fix: 'list its groups or users instead' };
      } else if (!configured.has(id) && !configured.has(undefined) && !partners.includes(domainOf(id))) {
        yield { path: here, cause: `there is no group ${id}`, fix: "add it under groups, or name a partner's group" };
      }
    }
    for (const [at, id] of (users ?? []).entries()) {
      if (id === undefined || partners.includes(domainOf(id))) continue;
      const cause = `${id} is not a partner's user, and a radio cannot be addressed singly`;
      yield {
        path: [...path, 'users', at],
        cause,
        fix: "name a partner's user, or list the radio's group under groups",
      };
    }
  }
}
