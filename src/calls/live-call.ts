import { randomUUID } from 'node:crypto';
import type { GroupConfig } from '../config/schema.js';
import type { Action } from '../core/actions.js';
import { Call, type CallPolicy } from '../core/call.js';
import type { E2eeLevel } from '../core/codec.js';
import type { UserId } from '../core/identity.js';
import type { BurstId, LegId, UpWord } from '../core/leg.js';
import type { Claim } from '../core/request-queue.js';
import type { RouteEntry } from '../media/types.js';
import type { Log } from '../telemetry/log.js';
import type { Metrics } from '../telemetry/metrics.js';
import { CallJournal } from './journal.js';
import { Playouts } from './playouts.js';
import type { CallStatus, Leg, RequestStatus, Seat, Summons } from './types.js';

const ACCEPTS: Record<E2eeLevel, RouteEntry['accepts']> = {
  'not-permitted': 'clear',
  permitted: 'any',
  mandatory: 'encrypted',
};

/** An RFSS's INVITE names no radio. The request that does follows within a round trip. */
const UNNAMED_CALLER_MS = 1000;

export interface CallSurroundings {
  readonly log: Log;
  readonly metrics: Metrics;
  readonly summon: (summons: Summons) => void;
  readonly ended: () => void;
}

type Input = (now: number) => void;

/**
 * Runs one core `Call` against real legs, the media engine and the clock.
 * Inputs wait in an inbox until the caller's stack has unwound, so no adapter is ever re-entered.
 */
export class LiveCall {
  readonly #id = randomUUID().slice(0, 13).replace('-', '');
  readonly #started = new Date();
  readonly #group: GroupConfig;
  readonly #defers: boolean;
  readonly #around: CallSurroundings;
  readonly #log: Log;
  readonly #journal: CallJournal;
  readonly #call: Call;
  readonly #playouts = new Playouts();
  readonly #seated = new Map<LegId, Leg>();
  /** Also those that have left, for as long as their voice may be playing. */
  readonly #legs = new Map<LegId, Leg>();
  #inbox: Input[] = [];
  #actions: Action[] = [];
  #lastLeg = 0;
  #summons: Summons | undefined;
  #timer: NodeJS.Timeout | undefined;
  #unnamedSummons: NodeJS.Timeout | undefined;
  #state: 'resting' | 'pumping' | 'ended' = 'resting';

  constructor(group: GroupConfig, policy: CallPolicy, around: CallSurroundings) {
    this.#group = group;
    this.#defers = policy.defers;
    this.#around = around;
    this.#log = around.log.child({ call: this.#id, group: group.id });
    this.#journal = new CallJournal(this.#log, around.metrics);
    this.#call = new Call(policy, (action) => this.#actions.push(action));
    around.metrics.callsStarted.inc();
    this.#log.info('call started');
  }

  get inProgress(): Summons | undefined {
    return this.#call.inProgress ? this.#summons : undefined;
  }

  attach(leg: Leg): Seat {
    const id = ++this.#lastLeg as LegId;
    const log = this.#log.child({ network: leg.network, peer: leg.status().peer });
    this.#seated.set(id, leg);
    this.#legs.set(id, leg);
    this.#post((now) => this.#call.attach(id, leg.profile, now));
    log.info('leg joined');
    return {
      log,
      say: (word) => {
        if (this.#seated.has(id)) this.#hear(id, word);
      },
      leave: (reason) => {
        if (!this.#seated.delete(id)) return;
        log.info({ reason }, 'leg left');
        this.#post((now) => this.#call.detach(id, now));
      },
    };
  }

  /** For the leg that was attached last. Invitations wait a moment for a request that says who calls, and how urgently. */
  summonUnnamed(): void {
    const caller = this.#lastLeg as LegId;
    clearTimeout(this.#unnamedSummons);
    this.#unnamedSummons = setTimeout(() => {
      if (this.#seated.has(caller)) this.summon(undefined, false);
    }, UNNAMED_CALLER_MS);
  }

  summon(caller: UserId | undefined, emergency: boolean): void {
    clearTimeout(this.#unnamedSummons);
    this.#post(() => {
      const { id: group, priority } = this.#group;
      this.#summons = { group, caller, emergency, priority, first: !this.#call.inProgress };
      this.#call.summoned();
      // The legs that are brought in go ahead of the request that called for them.
      const later = this.#inbox;
      this.#inbox = [];
      this.#around.summon(this.#summons);
      this.#inbox.push(...later);
    });
  }

  /** Hangs up every leg at once. */
  end(reason: string): void {
    if (this.#state === 'ended') return;
    this.#state = 'ended';
    this.#inbox = [];
    clearTimeout(this.#timer);
    clearTimeout(this.#unnamedSummons);
    this.#playouts.close();
    this.#around.ended();
    for (const leg of this.#seated.keys()) {
      try {
        this.#hangUp(leg, reason);
      } catch (error) {
        this.#log.error({ err: error }, 'a leg could not be hung up');
      }
    }
    this.#log.info({ reason }, 'call ended');
  }

  status(): CallStatus {
    const { talker, waiting } = this.#call.floor;
    const describe = ({ leg, request }: Claim): RequestStatus => ({
      user: request.talker ?? null,
      network: this.#leg(leg).network,
      priority: request.priority,
      emergency: request.emergency,
    });
    return {
      id: this.#id,
      group: this.#group.id,
      started: this.#started.toISOString(),
      floor: {
        control: this.#defers ? 'deferring' : 'arbitrating',
        state: talker ? 'taken' : 'idle',
        talker: talker ? describe(talker) : null,
        queue: waiting.map(describe),
      },
      legs: [...this.#seated.values()].map((leg) => ({ network: leg.network, ...leg.status() })),
    };
  }

  #hear(leg: LegId, word: UpWord): void {
    if (word.word === 'request') {
      this.#journal.requested(word.request.burst);
      this.summon(word.request.talker, word.request.emergency);
    }
    this.#post((now) => this.#call.floor.hear(leg, word, now));
  }

  #post(input: Input): void {
    if (this.#state === 'ended') return;
    this.#inbox.push(input);
    if (this.#state === 'pumping') return;
    this.#state = 'pumping';
    queueMicrotask(() => {
      try {
        this.#pump();
      } catch (error) {
        this.#around.metrics.callFaults.inc();
        this.#log.error({ err: error }, 'internal fault');
        this.end('internal fault');
      }
    });
  }

  #pump(): void {
    while (this.#inbox.length > 0) {
      const now = performance.now();
      // Advancing once for the whole batch lets a leg be replaced without the floor noticing a gap.
      for (let input = this.#inbox.shift(); input; input = this.#inbox.shift()) input(now);
      this.#call.advance(now);
      for (const action of this.#actions.splice(0)) this.#perform(action);
    }
    if (this.#state === 'ended') return;
    this.#playouts.commit();
    this.#state = 'resting';
    this.#forget();
    if (this.#call.over) this.end('no leg is left');
    else this.#setTimer();
  }

  #forget(): void {
    const { talker, waiting } = this.#call.floor;
    const claims = talker ? [talker, ...waiting] : waiting;
    this.#journal.keepOnly(claims.map(({ request }) => request.burst));
    if (this.#legs.size === this.#seated.size) return;
    for (const id of this.#legs.keys()) {
      if (!this.#seated.has(id) && !claims.some(({ leg }) => leg === id)) this.#legs.delete(id);
    }
  }

  #setTimer(): void {
    clearTimeout(this.#timer);
    const wait = Math.ceil(this.#call.deadline - performance.now());
    if (wait === Infinity) return;
    // After a stall, the engine's reports of voice must be read before any talker is judged silent.
    const wake = (): void => void setImmediate(() => this.#post(() => undefined));
    this.#timer = setTimeout(wake, Math.max(wait, 1));
  }

  #perform(action: Action): void {
    switch (action.do) {
      case 'tell':
        this.#journal.told(this.#leg(action.leg), action.word);
        this.#seated.get(action.leg)?.tell(action.word);
        break;
      case 'capture':
        this.#capture(this.#leg(action.leg), action.burst);
        break;
      case 'route': {
        const accepts = ACCEPTS[this.#group.lmrE2ee];
        const listeners = action.listeners.map(({ leg, from }) => ({ stream: this.#leg(leg).stream, from, accepts }));
        this.#playouts.route(action.burst, listeners);
        break;
      }
      case 'flush':
        this.#playouts.flush(action.burst);
        break;
      case 'discard':
        this.#playouts.discard(action.burst);
        break;
      case 'begin':
        this.#journal.began(this.#leg(action.leg), action.talk);
        break;
      case 'report':
        this.#journal.unheard(this.#leg(action.leg), action.reason, action.talk.talker, action.detail);
        break;
      case 'hang-up':
        this.#hangUp(action.leg, action.reason);
    }
  }

  #capture(leg: Leg, burst: BurstId): void {
    const { floor } = this.#call;
    this.#playouts.capture(burst, leg.stream, leg.source(burst), {
      voice: () =>
        this.#post((now) => {
          floor.voice(burst, now);
          leg.voice?.(burst);
        }),
      drained: () =>
        this.#post(() => {
          // A listener who came in the same batch has been sent nothing yet. The engine reports again for that route.
          if (!this.#actions.some((action) => action.do === 'route' && action.burst === burst)) floor.drained(burst);
        }),
      withheld: (reason) => this.#journal.unheard(leg, `withheld-${reason}`, floor.talker?.request.talker),
    });
  }

  #hangUp(id: LegId, reason: string): void {
    const leg = this.#seated.get(id);
    if (!leg) return;
    this.#seated.delete(id);
    this.#log.info({ network: leg.network, peer: leg.status().peer, reason }, 'leg released');
    leg.hangUp(reason);
  }

  #leg(id: LegId): Leg {
    const leg = this.#legs.get(id);
    if (!leg) throw new Error(`the floor names leg ${id}, which is gone`);
    return leg;
  }
}
