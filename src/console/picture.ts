// What the gateway's answers mean together, indexed for the page.

import { type FloorOf, floorsOf } from './floors.js';
import type { Group, Link, Operator, Regroup, Resources } from './gateway/answers.js';
import type { Unheard } from './gateway/feed.js';
import { shortId } from './words.js';

export interface Named {
  readonly id: string;
  readonly name: string | null;
}

/** An emergency, an imminent peril or an alert. */
export interface Incident {
  readonly key: string;
  readonly kind: 'emergency' | 'imminent-peril' | 'alert';
  readonly group: string;
  readonly groups: readonly string[];
  readonly users: readonly string[];
  readonly network: string;
  readonly since: string;
}

export type Health = 'up' | 'partly down' | 'down' | 'not tried' | 'no peers';

export function healthOf({ peers }: Link): Health {
  const some = (wanted: string): boolean => peers.some(({ state }) => state === wanted);
  if (some('down')) return some('up') ? 'partly down' : 'down';
  if (some('up')) return 'up';
  return peers.length > 0 ? 'not tried' : 'no peers';
}

const GRAVITY: readonly Incident['kind'][] = ['emergency', 'alert', 'imminent-peril'];
const NAMES_IN_TITLE = 3;

/** The gravest first, and among equals the newest, which nobody has seen yet. */
function incidentsOf({ emergencies, alerts }: Resources['emergencies']): Incident[] {
  const asked = alerts.map((alert) => ({
    ...alert,
    kind: 'alert' as const,
    groups: [alert.group],
    users: alert.user ? [alert.user] : [],
  }));
  return [...emergencies, ...asked]
    .map((each) => ({ ...each, key: [each.kind, each.group, each.kind === 'alert' ? each.user : ''].join(' ') }))
    .sort((a, b) => GRAVITY.indexOf(a.kind) - GRAVITY.indexOf(b.kind) || b.since.localeCompare(a.since));
}

const indexes = new WeakMap<readonly { id: string }[], ReadonlyMap<string, unknown>>();

/** Thousands of groups and users outlast many pictures. */
function byId<Item extends { id: string }>(items: readonly Item[]): ReadonlyMap<string, Item> {
  const index = indexes.get(items) ?? new Map(items.map((item) => [item.id, item]));
  indexes.set(items, index);
  return index as ReadonlyMap<string, Item>;
}

export class Picture {
  readonly operator: Operator;
  readonly groups: readonly Group[];
  readonly users: readonly Named[];
  /** Oldest first. */
  readonly regroups: readonly Regroup[];
  readonly links: readonly Link[];
  readonly incidents: readonly Incident[];
  readonly floorOf: FloorOf;
  readonly unheard: ReadonlyMap<string, Unheard>;
  readonly #regroupOf: ReadonlyMap<string, Regroup>;
  readonly #incidentOf: ReadonlyMap<string, Incident>;
  readonly #health: ReadonlyMap<string, Health>;

  constructor(resources: Resources, unheard: ReadonlyMap<string, Unheard>) {
    this.operator = resources.operator;
    this.groups = resources.groups.groups;
    this.users = resources.users.users;
    this.regroups = resources.regroups.regroups.toSorted((a, b) => a.created.localeCompare(b.created));
    this.links = resources.links.links;
    this.incidents = incidentsOf(resources.emergencies);
    this.floorOf = floorsOf(resources.calls.calls);
    this.unheard = unheard;
    this.#regroupOf = new Map(this.regroups.flatMap((regroup) => regroup.groups.map((id) => [id, regroup])));
    this.#incidentOf = new Map(this.incidents.toReversed().flatMap((each) => each.groups.map((id) => [id, each])));
    this.#health = new Map(this.links.map((link) => [link.name, healthOf(link)]));
  }

  group(id: string): Group | undefined {
    return byId(this.groups).get(id);
  }

  regroup(id: string): Regroup | undefined {
    return byId(this.regroups).get(id);
  }

  regroupOf(group: string): Regroup | undefined {
    return this.#regroupOf.get(group);
  }

  /** The gravest. */
  incidentOf(group: string): Incident | undefined {
    return this.#incidentOf.get(group);
  }

  /** The group's radio links that are down, wholly or in part. */
  troubledLinks({ radio }: Group): string[] {
    return radio.map(({ link }) => link).filter((link) => this.#health.get(link)?.endsWith('down'));
  }

  /** A regroup has no name of its own, so it goes by its members'. */
  groupName(id: string): string {
    const regroup = this.regroup(id);
    if (!regroup) return this.#configuredName(id);
    const names = this.membersOf(regroup);
    const more = names.length - NAMES_IN_TITLE;
    return [...names.slice(0, NAMES_IN_TITLE), ...(more > 0 ? [`${more} more`] : [])].join(' + ');
  }

  membersOf({ groups, users = [] }: Regroup): string[] {
    return [...users.map((id) => this.userName(id)), ...groups.map((id) => this.#configuredName(id))];
  }

  userName(id: string | null): string {
    return id === null ? 'Unidentified' : (byId(this.users).get(id)?.name ?? shortId(id));
  }

  /** The gateway's own sentences speak in IDs. */
  withNames(text: string): string {
    return text.replace(/sips?:\S+@[\w.-]*\w/g, (id) => (this.group(id) ?? byId(this.users).get(id))?.name ?? id);
  }

  #configuredName(id: string): string {
    return this.group(id)?.name ?? shortId(id);
  }
}
