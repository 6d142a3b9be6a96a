import type { GroupId } from '../core/identity.js';
import type { FloorRequest } from '../core/leg.js';
import type { Demand, Resource } from '../core/overload.js';
import type { Applicant, Capacity } from './capacity.js';
import type { Emergencies } from './emergencies.js';
import type { Leg, Network } from './types.js';

/** What admission needs of a group's line. */
export interface Caller {
  readonly id: GroupId;
  readonly emergencyGroup: GroupId;
  readonly settings: { readonly mediaKey: number; readonly portless?: boolean };
  readonly call: { readonly underWay: boolean } | undefined;
  readonly children: ReadonlySet<Caller>;
  readonly membership: { readonly constituents: ReadonlySet<Caller> } | undefined;
  readonly underWay: boolean;
  priorityOf(broadcast: boolean): number;
}

/** Tells which of one group's INVITEs and requests are new, ordinary calls, and puts those to the gateway's capacity. */
export class Admission {
  readonly #line: Caller;
  readonly #capacity: Capacity;
  readonly #emergencies: Emergencies;
  /** An INVITE was let in this very turn. Its own ports must not count against its request for the floor. */
  #admitted = false;

  constructor(line: Caller, { capacity, emergencies }: { capacity: Capacity; emergencies: Emergencies }) {
    this.#line = line;
    this.#capacity = capacity;
    this.#emergencies = emergencies;
  }

  get hasRoom(): boolean {
    return this.#exempt || !this.#capacity.shortage(this.#applicant('call', false));
  }

  invited(demand: Demand, network: Network): Resource | undefined {
    const short = this.#judge(this.#applicant(demand, true), network);
    if (short || demand !== 'call') return short;
    this.#admitted = true;
    queueMicrotask(() => (this.#admitted = false));
    return undefined;
  }

  sheds({ network, profile }: Leg, request: FloorRequest): boolean {
    // Another floor of ours has let it in, or a merge brings it from a call in progress.
    if (profile.inProcess === true || request.incumbent === true || request.ageMs !== undefined) return false;
    if (request.emergency || request.peril) return false;
    const { settings, membership } = this.#line;
    // A partner's broadcast comes to each constituent by itself, and must not reach only some.
    if (request.broadcast && this.#anyAlive(membership?.constituents)) return false;
    // An arbiter's invitation was judged for ports already.
    const takesPorts = !profile.upstream && (!settings.portless || membership !== undefined);
    return this.#judge(this.#applicant('call', takesPorts, request.broadcast), network) !== undefined;
  }

  /** A regroup or a broadcast group counts through the groups under it. */
  recount(): void {
    const { call, children } = this.#line;
    this.#capacity.setCalling(this, call?.underWay === true && children.size === 0);
  }

  get #exempt(): boolean {
    return this.#admitted || this.#anyAlive([this.#line, ...this.#line.children]);
  }

  /** While any emergency, imminent peril or alert stands, whoever calls its group may be answering it. */
  #anyAlive(lines: Iterable<Caller> = []): boolean {
    return [...lines].some((line) => line.underWay || this.#emergencies.of(line.emergencyGroup).length > 0);
  }

  #judge(applicant: Applicant, network: Network): Resource | undefined {
    const short = this.#exempt ? undefined : this.#capacity.shortage(applicant);
    if (short) this.#capacity.refused(applicant, network, short);
    return short;
  }

  #applicant(demand: Demand, takesPorts: boolean, broadcast = false): Applicant {
    const line = this.#line;
    const { mediaKey } = line.settings;
    return { group: line.id, demand, priority: line.priorityOf(broadcast), mediaKey, takesPorts };
  }
}
