import type { Seat } from '../../calls/types.js';
import type { GroupConfig } from '../../config/schema.js';
import type { FloorRequest, Verdict } from '../../core/leg.js';
import type { FramePort } from '../../media/types.js';
import { type FarEnd, type LinkContext, NETWORK } from './context.js';
import { type Block, CAUSE, EMERGENCY_LEVEL, type GroupTx } from './messages.js';
import { priorityOfLevel } from './priority.js';

export interface UplinkSurroundings {
  readonly context: LinkContext;
  readonly group: GroupConfig;
  readonly peer: FarEnd;
  /** The talkgroup's seat in the group's call, which starts if there is none. */
  seat(): Seat;
}

/** What the floor knows of an uplink. Each has a port of its own, so that a rival's voice never mixes with it. */
export interface Claim {
  request: FloorRequest;
  readonly seat: Seat;
  readonly port: FramePort<'TETRA'>;
}

/**
 * A radio's transmission, as a request that is already talking.
 *
 *     apart --GROUP_TX, voice--> claimed --voice lost--> apart
 *                                   `--denied, revoked--> refused
 */
export class Uplink {
  readonly #around: UplinkSurroundings;
  #announced: GroupTx;
  #claim: Claim | undefined;
  #refused = false;
  /** Set while a radio that has lost the floor cannot be told so, and has yet to talk on. */
  #talksOn: (() => void) | undefined;

  constructor(around: UplinkSurroundings, announced: GroupTx) {
    this.#around = around;
    this.#announced = announced;
  }

  get unit(): number {
    return this.#announced.unit;
  }

  get claim(): Readonly<Claim> | undefined {
    return this.#claim;
  }

  /** The first GROUP_TX, a repeat, or a change of talker. */
  announce(announced: GroupTx): void {
    const before = this.#announced;
    const raised = announced.level > before.level;
    this.#announced = announced;
    if (announced.unit !== before.unit) {
      this.release();
      this.#talksOn = undefined;
    }
    // A base station was told that it had lost, so this is a new attempt. A core only repeats itself.
    if (announced.unit !== before.unit || raised || !this.#around.context.link.core) this.#refused = false;
    const claim = this.#claim ?? this.#request();
    if (!claim || !raised) return;
    claim.request = { ...claim.request, ...this.#rank() };
    claim.seat.say({ word: 'update', request: claim.request });
  }

  voice([first, second]: Block): void {
    const claim = this.#claim ?? this.#request();
    if (claim) claim.port.push([{ data: first }, { data: second }]);
    else this.#talksOn?.();
    this.#talksOn = undefined;
  }

  decide(verdict: Verdict): void {
    const claim = this.#claim;
    if (verdict.burst !== claim?.request.burst || !('cause' in verdict)) return;
    this.release();
    if (verdict.cause === 'voice-lost') return;
    // The floor itself reports a denial, and a loss in a merge, which says whether it is `requeued`.
    if (verdict.word === 'revoked' && verdict.requeued === undefined && this.#around.context.link.core)
      this.#talksOn = () => claim.seat.lost(claim.request.talker, verdict.cause);
    if (verdict.cause === 'too-long') this.#refuse(CAUSE.timer);
    else if (verdict.cause === 'overload') this.#refuse(CAUSE.congestion);
    else this.#refuse(verdict.cause === 'pre-empted' ? CAUSE.preEmpted : CAUSE.busy);
  }

  /** The voice that has arrived still plays. */
  release(): void {
    const claim = this.#claim;
    if (!claim) return;
    this.#claim = undefined;
    claim.seat.say({ word: 'release', burst: claim.request.burst });
    claim.port.close();
  }

  #request(): Claim | undefined {
    if (this.#refused) return undefined;
    const { context, group, peer } = this.#around;
    const { directory, clock, link, switchboard, media, metrics, log } = context;
    const { unit } = this.#announced;
    const { user, echo } = directory.identify({ network: NETWORK, unit }, clock.now());
    if (echo || unit === link.unit) {
      metrics.floorResults.inc({ network: 'tetra', result: 'denied', cause: 'echo' });
      log.warn(
        { group: group.id, peer: peer.name, unit },
        'a call was refused as an echo: its unit belongs to a gateway',
      );
      this.#refuse(CAUSE.busy);
      return undefined;
    }
    const port = media.createFramePort({
      call: switchboard.mediaKey(group.id),
      format: 'TETRA',
      receive: () => undefined,
    });
    port.setEncrypted(group.lmrE2ee === 'mandatory');
    const burst = switchboard.newBurst();
    const request = { burst, talker: user, ...this.#rank(), queueable: false, talking: true };
    this.#claim = { request, seat: this.#around.seat(), port };
    this.#claim.seat.say({ word: 'request', request });
    return this.#claim;
  }

  #rank(): Pick<FloorRequest, 'priority' | 'emergency'> {
    const { level } = this.#announced;
    return {
      priority: priorityOfLevel(this.#around.context.link.priorities, level),
      emergency: level === EMERGENCY_LEVEL,
    };
  }

  /** Only a core may end another's call. As a core's client, the gateway leaves the talker to those who hear it there. */
  #refuse(cause: number): void {
    const { context, peer } = this.#around;
    this.#refused = true;
    if (!context.link.core) peer.send({ kind: 'group-idle', call: this.#announced.call, cause });
  }
}
