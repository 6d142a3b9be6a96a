import type { Seat, Summons } from '../../calls/types.js';
import type { GroupConfig } from '../../config/schema.js';
import { type Clock, Timers } from '../timers.js';
import type { FarEnd, LinkContext } from './context.js';
import { Downlink } from './downlink.js';
import { BrewLeg, type LegOwner } from './leg.js';
import type { GroupTx } from './messages.js';
import { Uplink, type UplinkSurroundings } from './uplink.js';

/** One group at one peer. It outlives each leg, since a call's end is sent after the leg may have been hung up. */
export class Talkgroup implements LegOwner, UplinkSurroundings {
  readonly context: LinkContext;
  readonly group: GroupConfig;
  readonly peer: FarEnd;
  readonly timers: Timers;
  readonly downlink: Downlink;
  readonly uplinks = new Set<Uplink>();
  callPriority: number;
  #leg: BrewLeg | undefined;

  constructor(context: LinkContext, talkgroup: number, group: GroupConfig, peer: FarEnd, clock: Clock) {
    this.context = context;
    this.group = group;
    this.peer = peer;
    this.callPriority = group.priority;
    this.timers = new Timers(clock);
    this.downlink = new Downlink({
      talkgroup,
      endDelayMs: context.link.timers.endDelayMs,
      silence: group.lmrE2ee === 'mandatory' ? undefined : context.silence,
      timers: this.timers,
      send: (message) => peer.send(message),
      free: () => this.#leg?.proceed(),
    });
  }

  seat(): Seat {
    return (this.#leg ??= new BrewLeg(this)).seat;
  }

  bring({ priority }: Summons): void {
    this.callPriority = priority;
    this.seat();
  }

  /** Nobody there listens any more. */
  leave(): void {
    if ([...this.uplinks].every(({ claim }) => !claim)) this.#leg?.hangUp('its last radio left the group');
  }

  begin(announced: GroupTx): Uplink {
    // A radio that keys up again has ended its last call, even if the end was lost.
    for (const earlier of this.uplinks) if (earlier.unit === announced.unit) earlier.release();
    const uplink = new Uplink(this, announced);
    this.uplinks.add(uplink);
    return uplink;
  }

  end(uplink: Uplink): void {
    uplink.release();
    this.uplinks.delete(uplink);
  }

  /** The peer has ended, or refused, the gateway's own call. */
  refused(reason: string): void {
    const { link, log, metrics, switchboard } = this.context;
    log.warn({ group: this.group.id, peer: this.peer.name, reason }, 'the peer ended a call of the gateway');
    const burst = this.#leg?.refused(reason);
    // The floor knows no more of a burst whose end is still held back here.
    if (burst === undefined) metrics.burstsUnheard.inc({ network: 'tetra', reason: 'tail-cut' });
    this.downlink.forget();
    this.#leg?.proceed();
    // Brew has no other way to say that the floor is lost. A base station speaks for one cell only.
    if (burst !== undefined && link.core?.mayRevoke) switchboard.revoke(burst);
  }

  legEnded(): void {
    this.#leg = undefined;
    for (const uplink of this.uplinks) uplink.release();
  }

  close(reason: string): void {
    this.#leg?.hangUp(reason);
    this.downlink.cut();
    this.timers.close();
  }
}
