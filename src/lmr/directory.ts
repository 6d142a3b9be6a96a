import type { Config } from '../config/schema.js';
import type { UserId } from '../core/identity.js';

export interface RadioId {
  /** The radio system that the unit belongs to; 0 if it is not given. */
  readonly network: number;
  readonly unit: number;
}

export interface UnitRange {
  readonly first: number;
  readonly last: number;
}

export interface DirectoryLink {
  readonly name: string;
  /** The network in which the gateway's own units are. */
  readonly network: number;
  readonly unitPool?: UnitRange | undefined;
  readonly otherGateways: readonly UnitRange[];
}

export interface Identity {
  readonly user: UserId | undefined;
  /** The unit is one that a gateway shows for an MCPTT user, so this is a transmission coming back. */
  readonly echo: boolean;
}

/** Well above the 1.5 s after which the field has seen a transmission return. */
const ECHO_WINDOW_MS = 5000;
const MAX_REMEMBERED = 10_000;

const within = (unit: number, range: UnitRange | undefined): boolean =>
  range !== undefined && range.first <= unit && unit <= range.last;

/** Sets a key as the newest, and drops the oldest beyond the bound. */
function remember<Key, Value>(map: Map<Key, Value>, key: Key, value: Value): void {
  map.delete(key);
  map.set(key, value);
  const [oldest] = map.keys();
  if (map.size > MAX_REMEMBERED && oldest !== undefined) map.delete(oldest);
}

/** One link's radio IDs and MCPTT IDs, in both directions. */
export class RadioDirectory {
  readonly #link: DirectoryLink;
  readonly #domain: string;
  readonly #listedUsers = new Map<number, UserId>();
  readonly #listedUnits = new Map<UserId, number>();
  /** Radios that were heard on this link. */
  readonly #heard = new Map<UserId, RadioId>();
  /** Pool units, least recently used first. */
  readonly #lent = new Map<UserId, number>();
  /** Units that stood for an MCPTT user, and when last. */
  readonly #shown = new Map<number, { user: UserId; at: number }>();

  constructor(link: DirectoryLink, { users, mcx }: Pick<Config, 'users'> & { mcx: { domain: string } }) {
    this.#link = link;
    this.#domain = mcx.domain;
    this.list(users);
  }

  /** Takes these users in place of those listed before. Lent units stay with whoever has them. */
  list(users: Config['users']): void {
    this.#listedUsers.clear();
    this.#listedUnits.clear();
    for (const { id, radio } of users) {
      for (const { unit } of radio.filter((entry) => entry.link === this.#link.name)) {
        this.#listedUsers.set(unit, id);
        if (!this.#listedUnits.has(id)) this.#listedUnits.set(id, unit);
      }
    }
    for (const [user, { unit }] of this.#heard) if (this.userOf(unit) !== user) this.#heard.delete(user);
  }

  /** Who talks under a radio ID. Nobody is known for unit 0. */
  identify(radio: RadioId, now: number): Identity {
    const { network, unit } = radio;
    if (unit === 0) return { user: undefined, echo: false };
    const shown = this.#shown.get(unit);
    // Another network may have a real radio of the same number, but some systems also rewrite the network of ours.
    const couldBeOurs = network === this.#link.network || network === 0;
    // A listed unit may be its user's real radio, so its echo is left to the floor, which knows who has just talked.
    if (within(unit, this.#link.unitPool) && (couldBeOurs || (shown && now - shown.at < ECHO_WINDOW_MS))) {
      return { user: shown?.user, echo: true };
    }
    if (this.#link.otherGateways.some((range) => within(unit, range))) return { user: undefined, echo: true };

    const user = this.userOf(unit);
    if (network !== 0) remember(this.#heard, user, radio);
    return { user, echo: false };
  }

  userOf(unit: number): UserId {
    return this.#listedUsers.get(unit) ?? (`sip:${this.#link.name}-${unit}@${this.#domain}` as UserId);
  }

  /** The radio ID to send for a talker. Its unit is 0 if the talker is not known, or there is no pool to lend one. */
  show(user: UserId | undefined, now: number): RadioId {
    const { network } = this.#link;
    if (user === undefined) return { network, unit: 0 };
    const radio = this.#heard.get(user);
    if (radio) return radio;
    const unit = this.#listedUnits.get(user) ?? this.#unitInName(user) ?? this.#lend(user);
    remember(this.#shown, unit, { user, at: now });
    return { network, unit };
  }

  #unitInName(user: UserId): number | undefined {
    const [, link, unit, domain] = /^sip:(.+)-([1-9]\d{0,7})@(.+)$/.exec(user) ?? [];
    return link === this.#link.name && domain === this.#domain && Number(unit) <= 0xffffff ? Number(unit) : undefined;
  }

  #lend(user: UserId): number {
    const pool = this.#link.unitPool;
    if (!pool) return 0;
    let unit = this.#lent.get(user) ?? pool.first + this.#lent.size;
    const [oldest] = this.#lent;
    if (oldest && !this.#lent.has(user) && (unit > pool.last || this.#lent.size === MAX_REMEMBERED)) {
      this.#lent.delete(oldest[0]);
      unit = oldest[1];
    }
    remember(this.#lent, user, unit);
    return unit;
  }
}
