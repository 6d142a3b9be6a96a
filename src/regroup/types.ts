// What the regroup service and the group management protocol ask of each other.

import type { Codec, E2eeLevel } from '../core/codec.js';
import type { GroupId, UserId } from '../core/identity.js';
import type { Refusal, RegroupRequest, Warning } from '../core/regroup-request.js';
import type { Regroup, Security, Service } from '../core/regroup.js';

/** What a partner's group document says. What it does not say is left out. */
export interface GroupDescription {
  readonly temporary: boolean;
  /** The temporary group of its mark. */
  readonly regroupedIn?: GroupId;
  readonly priority?: number;
  /** In a group document an absent `protect-*` means true (TS 24.481 7.2.8). */
  readonly security: Security;
  readonly services?: readonly Service[];
  readonly lmrE2ee?: E2eeLevel;
  /** Those that the gateway has a name for. */
  readonly codecs?: readonly Codec[];
}

export type PartnerFailure =
  /** It answered no, so it changed nothing. `code` is its own reason, if it gave one, and `group` the one at fault. */
  | { readonly result: 'refused'; readonly code?: string; readonly group?: GroupId; readonly detail: string }
  /** No usable answer: it may have acted, or may still. */
  | { readonly result: 'unreachable'; readonly detail: string };

export type PartnerOutcome = { readonly result: 'ok' } | PartnerFailure;

export type DescribeOutcome =
  { readonly result: 'ok'; readonly group: GroupDescription } | { readonly result: 'unknown' } | PartnerFailure;

/**
 * The partners' group management servers; a group's domain says which. The service owns the deadlines and retries:
 * each method makes one attempt, never rejects, and gives `unreachable` as soon as `signal` aborts.
 */
export interface PartnerGms {
  describe(group: GroupId, signal: AbortSignal): Promise<DescribeOutcome>;
  check(group: GroupId, regroup: Regroup, signal: AbortSignal): Promise<PartnerOutcome>;
  /** Places the mark. */
  notify(group: GroupId, regroup: Regroup, signal: AbortSignal): Promise<PartnerOutcome>;
  /** Removes the mark. One that the partner does not have counts as removed. */
  tearDown(group: GroupId, regroup: Regroup, signal: AbortSignal): Promise<PartnerOutcome>;
}

/** How partners learn of a regroup: through their group management servers, or else by SIP MESSAGE. */
export type Messenger = Pick<PartnerGms, 'notify' | 'tearDown'>;

/** A partner's check or notification. An absent priority or `protect-*` is left out: it is not specified. */
export interface Proposal extends RegroupRequest {
  /** The temporary group, in the partner's domain. */
  readonly id: GroupId;
  /** The levels that it states for constituents. Our configuration outranks them. */
  readonly groupLevels?: Regroup['groupLevels'];
}

/**
 * What our group management server asks. `partner` is the domain of the partner that sent the request, and `group` is
 * the one of ours that it addressed. Each gives a refusal or nothing, and has logged, counted and published a refusal.
 * Only `store-unavailable` is a fault of ours.
 */
export interface RegroupRegistry {
  /** Stores nothing. */
  check(partner: string, group: GroupId, proposal: Proposal): Promise<Refusal | undefined>;
  /** Checks again; the mark is on disk when it settles. A repeat is harmless. */
  mark(partner: string, group: GroupId, proposal: Proposal): Promise<Refusal | undefined>;
  /** A mark that is not there counts as removed. */
  unmark(partner: string, group: GroupId, regroup: GroupId): Promise<Refusal | undefined>;
  /** One in effect that has a group document: ours, or a partner's that has a mark here. */
  regroup(id: GroupId): Regroup | undefined;
  /** The regroup in effect whose mark the group's document bears. */
  markOn(group: GroupId): Regroup | undefined;
}

/** What the call server asks, for regroups from a preconfigured group. A refusal has been logged, counted and published. */
export interface RegroupDesk {
  /** One that the gateway is to control. It picks the ID if the requester has not. */
  create(
    request: RegroupRequest,
    id: GroupId | undefined,
  ): Promise<{ readonly regroup: Regroup; readonly warnings: readonly Warning[] } | Refusal>;
  /** At a user's request. Settles before the partners are told. */
  remove(id: GroupId, by: UserId): Promise<'deleted' | 'not-found' | Refusal>;
  /** On the gateway's own account. */
  withdraw(id: GroupId): Promise<void>;
  /** A partner's: marks all of our groups in it, or none. */
  join(partner: string, proposal: Proposal): Promise<Refusal | undefined>;
  /** Only judges a partner's, which is to leave nothing here. */
  consider(partner: string, proposal: Proposal): Refusal | undefined;
  /** One that is not there counts as removed. */
  leave(id: GroupId): Promise<Refusal | undefined>;
}
