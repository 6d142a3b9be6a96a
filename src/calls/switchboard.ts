import type { Config, GroupConfig } from '../config/schema.js';
import type { CallPolicy } from '../core/call.js';
import { domainOf, type GroupId, type UserId } from '../core/identity.js';
import type { BurstId, LegId } from '../core/leg.js';
import type { Regroup, RegroupChange } from '../core/regroup.js';
import type { Telemetry } from './journal.js';
import { type Exchange, Line, type Membership } from './line.js';
import { Playouts } from './playouts.js';
import { arbiterOf } from './services.js';
import type { CallStatus, Leg, Seat, Summons, Switchboard, Terms } from './types.js';

const CALLED = { emergency: false, broadcast: false, forTalk: false };

/** Every group's call, and the regroups that join them. */
export class GroupSwitchboard implements Switchboard {
  readonly #config: Config;
  readonly #exchange: Exchange;
  readonly #lines = new Map<GroupId, Line>();
  readonly #memberships = new Map<GroupId, Membership>();
  readonly #regroupListeners: ((change: RegroupChange) => void)[] = [];
  #lastBurst = 0;
  #lastLeg = 0;

  constructor(config: Config, telemetry: Telemetry) {
    this.#config = config;
    const newLeg = (): LegId => ++this.#lastLeg as LegId;
    this.#exchange = { playouts: new Playouts(), telemetry, live: new Set(), broadcasts: new Map(), newLeg };
    for (const group of config.groups) this.#addGroup(group);
    for (const { id, broadcast } of config.groups) {
      for (const child of this.#homed(broadcast?.groups ?? [])) {
        this.#line(id).children.add(child);
        child.superiors.add(this.#line(id));
      }
    }
  }

  attach(group: GroupId, leg: Leg): Seat {
    return this.#line(group).attach(leg);
  }

  onSummons(group: GroupId, bring: (summons: Summons) => void): void {
    this.#line(group).bringers.push(bring);
  }

  summon(group: GroupId, caller: UserId | undefined): void {
    this.#line(group).call?.[caller ? 'summon' : 'summonUnnamed']({ ...CALLED, caller });
  }

  inProgress(group: GroupId): Summons | undefined {
    return this.#lines.get(group)?.call?.inProgress;
  }

  onRegroup(listener: (change: RegroupChange) => void): void {
    this.#regroupListeners.push(listener);
  }

  terms(group: GroupId): Terms {
    const { codecs, levels, membership, settings } = this.#line(group);
    return { codecs, levels, regroup: settings.temporary ?? membership?.regroup };
  }

  mayOriginate(group: GroupId, user: UserId): boolean {
    return this.#line(group).mayOriginate(user);
  }

  servedElsewhere({ group, broadcast }: Summons, user: UserId): boolean {
    return this.#line(group).servesElsewhere(user, broadcast);
  }

  floorTaken(group: GroupId): boolean {
    return this.#lines.get(group)?.call?.talk !== undefined;
  }

  inEmergency(group: GroupId): boolean {
    return this.#lines.get(group)?.call?.talk?.emergency === true;
  }

  revoke(burst: BurstId): void {
    for (const { call } of this.#exchange.live) if (call?.talk?.burst === burst) call.revoke(burst);
  }

  mediaKey(group: GroupId): number {
    return this.#line(group).settings.mediaKey;
  }

  newBurst(): BurstId {
    return ++this.#lastBurst as BurstId;
  }

  /** Calls in progress are merged, or split, at once. */
  regroup(change: RegroupChange): void {
    const { action, regroup, groups } = change;
    if (!regroup.services.includes('mcptt')) return;
    const membership = this.#memberships.get(regroup.id) ?? this.#addRegroup(regroup);
    const { line, constituents } = membership;
    const affected = this.#homed(groups);
    for (const constituent of affected) {
      constituent.membership = action === 'ended' ? undefined : membership;
      for (const set of [constituents, line?.children]) set?.[action === 'ended' ? 'delete' : 'add'](constituent);
      constituent.call?.reconsider();
    }
    if (action === 'ended') line?.call?.end('the regroup has ended');
    for (const listener of this.#regroupListeners) listener(change);
    if (action === 'ended' && constituents.size === 0) {
      this.#memberships.delete(regroup.id);
      if (line) this.#lines.delete(regroup.id);
    }
    // Whether a partner's constituent has a call in progress shows only when it is invited.
    const mayBeLive = affected.length < groups.length || affected.some(({ call }) => call?.inProgress);
    if (action === 'formed' && !regroup.broadcast && mayBeLive)
      line?.open().summon({ ...CALLED, caller: regroup.creator });
  }

  calls(): CallStatus[] {
    return [...this.#exchange.live].flatMap(({ call }) => (call ? [call.status()] : []));
  }

  endCalls(reason: string): void {
    for (const { call } of this.#exchange.live) call?.end(reason);
  }

  #addGroup(group: GroupConfig): void {
    const { id, priority, lmrE2ee, codecs, broadcast } = group;
    const policy = this.#policy(arbiterOf(this.#config, group).at !== 'gateway', !!broadcast, group.hangTimeSeconds);
    const oneWay = broadcast && { by: broadcast.by, overriders: [] };
    const settings = {
      id,
      priority,
      lmrE2ee,
      codecs,
      policy,
      oneWay,
      users: broadcast?.users,
      mediaKey: this.#lines.size,
    };
    this.#lines.set(id, new Line(settings, this.#exchange));
  }

  #addRegroup(regroup: Regroup): Membership {
    const { id, priority, lmrE2ee, codecs, broadcast, creator } = regroup;
    let line: Line | undefined;
    if (domainOf(id) === this.#config.mcx.domain) {
      const silenced = this.#config.operators.some(
        (operator) => operator.id === creator && !operator.may.includes('talk'),
      );
      const oneWay = broadcast
        ? { by: silenced ? [] : [creator], overriders: this.#config.regroup.mayOverride }
        : undefined;
      const mediaKey = this.#homed(regroup.groups)[0]?.settings.mediaKey ?? 0;
      const policy = this.#policy(false, broadcast);
      line = new Line({ id, priority, lmrE2ee, codecs, policy, oneWay, mediaKey, temporary: regroup }, this.#exchange);
      this.#lines.set(id, line);
    }
    const membership = { regroup, line, constituents: new Set<Line>() };
    this.#memberships.set(id, membership);
    return membership;
  }

  #policy(defers: boolean, broadcastOnly: boolean, hangTimeSeconds = this.#config.floor.hangTimeSeconds): CallPolicy {
    const { floor } = this.#config;
    return {
      defers,
      broadcastOnly,
      preemptPriority: floor.preemptPriority,
      maxQueue: floor.maxQueue,
      maxQueueMs: floor.maxQueueSeconds * 1000,
      holdMs: floor.holdSeconds * 1000,
      hangTimeMs: hangTimeSeconds * 1000,
    };
  }

  /** A partner's group is reached through that partner's server, even if some of our radios are on it. */
  #homed(groups: readonly GroupId[]): Line[] {
    return groups.flatMap((id) => (domainOf(id) === this.#config.mcx.domain ? (this.#lines.get(id) ?? []) : []));
  }

  #line(group: GroupId): Line {
    const line = this.#lines.get(group);
    if (!line) throw new Error(`no group ${group} is configured`);
    return line;
  }
}
