// Emergency, imminent peril and emergency alerts (TS 24.379 6.3.3.1.13-16, 12.1).

import type { GroupId, UserId } from './identity.js';

/** A group's state. The first outranks the second. */
export const URGENCIES = ['emergency', 'imminent-peril'] as const;
export type Urgency = (typeof URGENCIES)[number];
/** An alert is a user's own, and leaves the group's state as it is. */
export type EmergencyKind = Urgency | 'alert';

/** The groups that share one state: a patch's own ID and then its constituents here, or one group alone. */
export type Scope = readonly GroupId[];

const MAX_PER_GROUP = 256;

/** One user's emergency. A group is in the state for as long as any stands. */
export interface Declaration {
  readonly kind: EmergencyKind;
  /** Where it began, and where it stays after a split. */
  readonly group: GroupId;
  /** A radio may name itself late, or never. */
  readonly user: UserId | null;
  readonly network: string;
  /** The user, server or RFSS whose signalling brought it. */
  readonly via: string;
  /** The server that controls the group told of it. `user` may then be just whoever called. */
  readonly fromAbove: boolean;
  /** In ms since 1970, so that they hold across a restart. An alert has no timer. */
  readonly since: number;
  readonly until: number | null;
}

export interface Canceller {
  readonly user: UserId | null;
  readonly via: string;
  /** May end anyone's. */
  readonly supervises: boolean;
}

export type EndCause = 'cancelled' | 'expired' | 'outranked' | 'regroup-ended';

export type EmergencyChange =
  | { readonly what: 'started' | 'identified' | 'repeated'; readonly declaration: Declaration }
  | { readonly what: 'ended'; readonly declaration: Declaration; readonly cause: EndCause; readonly by?: Canceller };

/** Nobody but a supervisor ends another's emergency: the first to be safe must not end it for the second. */
export const mayCancel = ({ user, via, supervises }: Canceller, declaration: Declaration): boolean =>
  supervises || (!declaration.fromAbove && (declaration.via === via || (user !== null && declaration.user === user)));

/** Every declaration that stands. Call `expire` at `deadline`. */
export class Declarations {
  readonly #byGroup = new Map<GroupId, readonly Declaration[]>();

  get groups(): GroupId[] {
    return [...this.#byGroup.keys()];
  }

  get deadline(): number {
    return this.of(this.groups).reduce((first, { until }) => Math.min(first, until ?? Infinity), Infinity);
  }

  /** Oldest first. */
  of(scope: Scope, kind?: EmergencyKind): Declaration[] {
    return scope
      .flatMap((group) => this.#byGroup.get(group) ?? [])
      .filter((each) => kind === undefined || each.kind === kind)
      .sort((a, b) => a.since - b.since);
  }

  /** The declaration that gives the scope its state. */
  state(scope: Scope): Declaration | undefined {
    return this.of(scope, 'emergency')[0] ?? this.of(scope, 'imminent-peril')[0];
  }

  /** What this user's own requests rank as. The group's state gives the others nothing. */
  urgencyOf(scope: Scope, user: UserId | undefined): Urgency | undefined {
    return URGENCIES.find((kind) => this.of(scope, kind).some((each) => each.user === user && !each.fromAbove));
  }

  restore(declaration: Declaration): void {
    this.#put(declaration.group, [...this.of([declaration.group]), declaration]);
  }

  declare(scope: Scope, declaration: Declaration): EmergencyChange[] {
    const { kind, group, user, via, fromAbove } = declaration;
    if (kind === 'imminent-peril' && this.state(scope)?.kind === 'emergency') return [];
    const standing = this.of(scope, kind);
    const sameWay = standing.filter((each) => each.via === via && each.group === group);
    const known =
      standing.find((each) => user !== null && each.user === user && (fromAbove || !each.fromAbove)) ??
      sameWay.find((each) =>
        user === null ? each.user === null : fromAbove && kind !== 'alert' && each.user !== null,
      );
    if (known)
      return kind === 'alert' && fromAbove === known.fromAbove ? [{ what: 'repeated', declaration: known }] : [];

    const own = this.of([group]);
    const unnamed = sameWay.find((each) => each.user === null);
    if (unnamed) {
      const named = { ...unnamed, user };
      this.#put(group, own.with(own.indexOf(unnamed), named));
      return [{ what: 'identified', declaration: named }];
    }
    // The newest is never turned away, and the starter stays known.
    const surplus = own.length < MAX_PER_GROUP ? undefined : (this.of([group], kind)[1] ?? own[1]);
    this.restore(declaration);
    const outranked = kind === 'emergency' ? this.of(scope, 'imminent-peril') : [];
    const displaced = new Set(surplus ? [surplus, ...outranked] : outranked);
    return [{ what: 'started', declaration }, ...this.end([...displaced], 'outranked')];
  }

  end(declarations: readonly Declaration[], cause: EndCause, by?: Canceller): EmergencyChange[] {
    return declarations.map((declaration) => {
      const others = this.of([declaration.group]).filter((each) => each !== declaration);
      this.#put(declaration.group, others);
      return { what: 'ended', declaration, cause, by };
    });
  }

  /** TNG2. It runs from each declaration, so a second user's emergency gets its full time. */
  expire(now: number): EmergencyChange[] {
    const due = this.of(this.groups).filter(({ until }) => until !== null && until <= now);
    return this.end(due, 'expired');
  }

  #put(group: GroupId, declarations: readonly Declaration[]): void {
    if (declarations.length > 0) this.#byGroup.set(group, declarations);
    else this.#byGroup.delete(group);
  }
}
