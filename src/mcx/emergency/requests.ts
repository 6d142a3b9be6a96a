// What the indicators in a peer's INVITE or MESSAGE do to a group's emergency.

import type { Emergencies } from '../../calls/emergencies.js';
import { type Canceller, type Declaration, type EmergencyKind, mayCancel, URGENCIES } from '../../core/emergency.js';
import { type GroupId, parseUserId, type UserId } from '../../core/identity.js';
import { type McpttInfo, writeMcpttInfo } from '../bodies/mcptt-info.js';
import { Refusal } from '../refusal.js';
import { INDICATORS } from './indicators.js';

const KINDS = [...URGENCIES, 'alert'] as const;

export interface Requester {
  /** A `constituent`'s server has authorised its own members. The server `above` controls the group. */
  readonly role: 'member' | 'constituent' | 'above';
  readonly group: GroupId;
  readonly via: string;
  readonly user: UserId | null;
  /** Whether the peer is the server of `user`, whose rights then count. */
  readonly vouched: boolean;
  readonly mayTalk: boolean;
}

/** One request's indicators. `vet` it before anything else is done for it, and `apply` it once it is accepted. */
export class EmergencyRequest {
  readonly #emergencies: Emergencies;
  readonly #from: Requester;
  readonly #info: McpttInfo;

  constructor(emergencies: Emergencies, from: Requester, info: McpttInfo) {
    this.#emergencies = emergencies;
    this.#from = from;
    this.#info = info;
  }

  /** The state as it is, for a peer that did not get all that it asked for. */
  get realState(): McpttInfo {
    const kind = this.#emergencies.state(this.#from.group)?.kind;
    return {
      emergency: kind === 'emergency',
      imminentPeril: kind === 'imminent-peril',
      alert: this.#info.alert === undefined ? undefined : this.#subjects('alert').length > 0,
    };
  }

  /** Whether all that it asked for now holds. */
  get fulfilled(): boolean {
    const real = this.realState;
    return Object.values(INDICATORS).every((name) => (this.#info[name] ?? real[name]) === real[name]);
  }

  /** @throws Refusal if nothing that it asks for is allowed. */
  vet(): void {
    const asked = KINDS.filter((kind) => this.#starts(kind) || (this.#cancels(kind) && this.#subjects(kind)[0]));
    const barred = asked.filter((kind) => !this.#allowed(kind));
    const [kind] = barred;
    const { group, user } = this.#from;
    const action = (each: EmergencyKind) => (this.#starts(each) ? 'start' : 'cancel');
    for (const each of barred) this.#emergencies.refused(group, user, each, action(each));
    if (!kind || barred.length < asked.length) return;
    const cause = `${user ?? 'the caller'} may not ${action(kind)} the ${kind} on ${group}`;
    throw new Refusal(403, cause, {}, writeMcpttInfo(this.realState));
  }

  /** True if an emergency or imminent peril is new. */
  apply(location?: string): boolean {
    const { role, group, via, user } = this.#from;
    for (const kind of KINDS) if (this.#cancels(kind)) this.#emergencies.cancel(this.#subjects(kind), this.#canceller);
    const started = KINDS.filter((kind) => this.#starts(kind) && this.#allowed(kind)).filter((kind) =>
      this.#emergencies.declare({ kind, group, user, network: 'mcptt', via, fromAbove: role === 'above' }, location),
    );
    return started.some((kind) => kind !== 'alert');
  }

  get #canceller(): Canceller {
    const { role, group, via, vouched } = this.#from;
    const user = vouched || role === 'above' ? this.#from.user : null;
    return { user, via, supervises: role === 'above' || (user !== null && this.#emergencies.supervises(user, group)) };
  }

  #starts(kind: EmergencyKind): boolean {
    return this.#info[INDICATORS[kind]] === true;
  }

  /** Beside a start, a `false` only says what the request is not. */
  #cancels(kind: EmergencyKind): boolean {
    return this.#info[INDICATORS[kind]] === false && !KINDS.some((each) => this.#starts(each));
  }

  #allowed(kind: EmergencyKind): boolean {
    const { role, user, mayTalk } = this.#from;
    if (!this.#starts(kind)) return this.#subjects(kind).some((each) => mayCancel(this.#canceller, each));
    // One who may only listen can still be in danger.
    return role !== 'member' || (user !== null && this.#emergencies.mayStart(user) && (mayTalk || kind === 'alert'));
  }

  #subjects(kind: EmergencyKind): Declaration[] {
    const standing = this.#emergencies.of(this.#from.group, kind);
    const alerter = parseUserId(this.#info.originatedBy ?? '') ?? this.#from.user;
    return kind === 'alert' ? standing.filter(({ user }) => user === alerter) : standing;
  }
}

/** The indicators that start something. A `false` in the INVITE that opens a dialog cancels nothing. */
export const startsOnly = (info: McpttInfo): McpttInfo =>
  Object.fromEntries(Object.values(INDICATORS).flatMap((name) => (info[name] ? [[name, true]] : [])));
