import type { Config, GroupConfig } from '../config/schema.js';
import type { CallPolicy } from '../core/call.js';
import type { GroupId, UserId } from '../core/identity.js';
import type { BurstId } from '../core/leg.js';
import type { Log } from '../telemetry/log.js';
import type { Metrics } from '../telemetry/metrics.js';
import { LiveCall } from './live-call.js';
import { arbiterOf } from './services.js';
import type { CallStatus, Leg, Seat, Summons, Switchboard } from './types.js';

interface Line {
  readonly group: GroupConfig;
  readonly mediaKey: number;
  readonly bringers: ((summons: Summons) => void)[];
  call: LiveCall | undefined;
}

function policyOf(config: Config, group: GroupConfig): CallPolicy {
  const { floor } = config;
  return {
    defers: arbiterOf(config, group).at !== 'gateway',
    preemptPriority: floor.preemptPriority,
    maxQueue: floor.maxQueue,
    maxQueueMs: floor.maxQueueSeconds * 1000,
    holdMs: floor.holdSeconds * 1000,
    hangTimeMs: (group.hangTimeSeconds ?? floor.hangTimeSeconds) * 1000,
  };
}

/** Every group's call. */
export class GroupSwitchboard implements Switchboard {
  readonly #config: Config;
  readonly #log: Log;
  readonly #metrics: Metrics;
  readonly #lines: Map<GroupId, Line>;
  #lastBurst = 0;

  constructor(config: Config, log: Log, metrics: Metrics) {
    this.#config = config;
    this.#log = log;
    this.#metrics = metrics;
    this.#lines = new Map(
      config.groups.map((group, mediaKey) => [group.id, { group, mediaKey, bringers: [], call: undefined }]),
    );
  }

  attach(group: GroupId, leg: Leg): Seat {
    const line = this.#line(group);
    line.call ??= new LiveCall(line.group, policyOf(this.#config, line.group), {
      log: this.#log,
      metrics: this.#metrics,
      summon: (summons) => line.bringers.forEach((bring) => bring(summons)),
      ended: () => (line.call = undefined),
    });
    return line.call.attach(leg);
  }

  onSummons(group: GroupId, bring: (summons: Summons) => void): void {
    this.#line(group).bringers.push(bring);
  }

  summon(group: GroupId, caller: UserId | undefined): void {
    const { call } = this.#line(group);
    if (caller) call?.summon(caller, false);
    else call?.summonUnnamed();
  }

  inProgress(group: GroupId): Summons | undefined {
    return this.#line(group).call?.inProgress;
  }

  mediaKey(group: GroupId): number {
    return this.#line(group).mediaKey;
  }

  newBurst(): BurstId {
    return ++this.#lastBurst as BurstId;
  }

  calls(): CallStatus[] {
    return [...this.#lines.values()].flatMap(({ call }) => (call ? [call.status()] : []));
  }

  endCalls(reason: string): void {
    for (const { call } of this.#lines.values()) call?.end(reason);
  }

  #line(group: GroupId): Line {
    const line = this.#lines.get(group);
    if (!line) throw new Error(`no group ${group} is configured`);
    return line;
  }
}
