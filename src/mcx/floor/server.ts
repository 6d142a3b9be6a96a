import type { UserId } from '../../core/identity.js';
import type { BurstId, DownWord, FloorRequest, Talk, Verdict } from '../../core/leg.js';
import { DENY, REVOKE } from './causes.js';
import type { FloorControl, FloorWiring } from './control.js';
import { type FloorMessage, INDICATOR, NOT_QUEUED, SOURCE, type TrackInfo, UNDISCLOSED } from './message.js';
import { Repeater } from './repeater.js';

/** Voice that was on its way when the floor was given back earns no revoke. */
const IN_FLIGHT_MS = 500;

export interface ServedParty {
  readonly mayTalk: boolean;
  /** Who talks when a request names this User ID, or none, and their highest priority. Nothing if they may not. */
  identify(
    named: string | undefined,
  ): { readonly talker: UserId | undefined; readonly maxPriority: number } | undefined;
  inEmergency(): boolean;
}

interface Served {
  request: FloorRequest;
  named: string | undefined;
  readonly track: TrackInfo | undefined;
  verdict: Verdict | undefined;
  /** The participant will not ask again if the grant is lost. */
  grantUnasked: boolean;
  readonly repeater: Repeater;
}

/** The floor control server's machine for one participant (TS 24.380 6.3.5). The gateway's floor makes the decisions. */
export class FloorServer implements FloorControl {
  readonly #wiring: FloorWiring;
  readonly #party: ServedParty;
  readonly #announcer = new Repeater();
  #served: Served | undefined;
  /** `own`: this participant has the floor, or its tail is still playing. */
  #floor: Talk | 'idle' | 'own' = 'idle';
  #sequence = 0;
  #open = false;
  #quietUntil = 0;

  constructor(wiring: FloorWiring, party: ServedParty) {
    this.#wiring = wiring;
    this.#party = party;
  }

  requestImplicitly(priority: number): void {
    this.#request({ type: 'request', priority });
    if (this.#served) this.#served.grantUnasked = true;
  }

  /** Whether the floor is granted. If so the caller says it in the SDP answer, and no message is sent. */
  takeImplicitGrant(): boolean {
    if (this.#served?.verdict?.word !== 'granted') return false;
    this.#served.grantUnasked = false;
    return true;
  }

  open(): void {
    if (this.#open) return;
    this.#open = true;
    const served = this.#served;
    // An Idle would cross the answer to an implicit request.
    if (this.#floor !== 'idle' || !served || served.verdict) this.#announce();
    if (served?.grantUnasked) this.#answer(served);
  }

  receive(message: FloorMessage): void {
    if (message.ackWanted) {
      this.#wiring.send({ type: 'ack', source: SOURCE.controlling, acknowledges: message.type, track: message.track });
    }
    const served = this.#served;
    switch (message.type) {
      case 'request':
        this.#announcer.stop();
        this.#request(message);
        break;
      case 'release':
        if (served) this.#release(served);
        // The participant repeats its Release until it hears the floor's state.
        this.#announce();
        break;
      case 'queue-position-request':
        if (served?.verdict) this.#answer(served);
        else this.#sendPosition(served ? UNDISCLOSED : NOT_QUEUED, served?.request.priority ?? 0, message.track);
        break;
      case 'ack':
        if (message.acknowledges === (this.#floor === 'idle' ? 'idle' : 'taken')) this.#announcer.stop();
        if (message.acknowledges === 'granted' && served?.verdict?.word === 'granted') served.repeater.stop();
        break;
      default:
    }
  }

  tell(word: DownWord): void {
    if (word.word === 'ask' || word.word === 'withdraw') return;
    const served = this.#served;
    if (word.word === 'taken' || word.word === 'idle') {
      if (served?.verdict?.word === 'granted' || served?.verdict?.word === 'revoked') this.#forget(served);
      this.#floor = word.word === 'idle' ? 'idle' : word.talk;
      this.#announce();
      return;
    }
    if (word.word === 'granted') {
      this.#floor = 'own';
      this.#announcer.stop();
    }
    if (served?.request.burst !== word.burst) return;
    served.grantUnasked ||= served.verdict?.word === 'queued';
    served.verdict = word;
    this.#answer(served);
  }

  voice(burst: BurstId | undefined): void {
    const served = this.#served;
    if (served?.verdict?.word === 'granted') {
      if (burst === served.request.burst) served.repeater.stop();
    } else if (burst === undefined && served?.verdict?.word !== 'revoked' && performance.now() >= this.#quietUntil) {
      this.#quietUntil = performance.now() + this.#wiring.timers.t8 * 1000;
      this.#send({ type: 'revoke', reject: REVOKE['no-permission'] });
    }
  }

  close(): void {
    this.#open = false;
    this.#announcer.stop();
    this.#served?.repeater.stop();
  }

  #request(message: FloorMessage): void {
    const { user: named, track } = message;
    let served = this.#served;
    // A gateway speaks for one radio after another on the same channel: its Release was lost.
    if (served?.named !== undefined && named !== undefined && named !== served.named) this.#release(served);
    served = this.#served;
    const identity = this.#party.identify(named ?? served?.named);
    if (!identity) {
      this.#send({ type: 'deny', reject: DENY['receive-only'], track });
      return;
    }
    const terms = this.#wiring.terms();
    const request: FloorRequest = {
      burst: served?.request.burst ?? this.#wiring.newBurst(),
      talker: identity.talker,
      priority: Math.min(message.priority ?? served?.request.priority ?? 0, terms.maxPriority, identity.maxPriority),
      emergency: this.#party.inEmergency() || ((message.indicator ?? 0) & INDICATOR.emergency) !== 0,
      queueable: terms.queueing && (track?.queueing ?? true),
      talking: false,
    };
    this.#wiring.say({ word: served ? 'update' : 'request', request });
    if (served) {
      Object.assign(served, { request, named: named ?? served.named });
      this.#answer(served);
    } else {
      this.#served = { request, named, track, verdict: undefined, grantUnasked: false, repeater: new Repeater() };
    }
  }

  #release(served: Served): void {
    this.#wiring.say({ word: 'release', burst: served.request.burst });
    this.#forget(served);
  }

  #forget(served: Served): void {
    served.repeater.stop();
    this.#served = undefined;
    if (this.#floor === 'own') this.#quietUntil = performance.now() + IN_FLIGHT_MS;
  }

  #answer(served: Served): void {
    const { verdict, request, track, repeater } = served;
    const { timers, acks } = this.#wiring;
    if (!this.#open) return;
    switch (verdict?.word) {
      case 'granted': {
        const duration = Math.ceil((verdict.maxTalkMs ?? 0) / 1000);
        const granted = { type: 'granted', ackWanted: acks, duration, priority: request.priority, track } as const;
        const times = served.grantUnasked || acks ? timers.c20 : 1;
        repeater.start(() => this.#send(granted, request.emergency), timers.t20, times);
        break;
      }
      case 'queued':
        this.#sendPosition(verdict.position ?? UNDISCLOSED, request.priority, track);
        break;
      case 'denied':
        this.#forget(served);
        this.#send({ type: 'deny', reject: DENY[verdict.cause], track });
        break;
      case 'revoked': {
        const { cause } = verdict;
        const times = Math.ceil(timers.t3 / timers.t8);
        if (cause === 'voice-lost') this.#forget(served);
        else repeater.start(() => this.#send({ type: 'revoke', reject: REVOKE[cause], track }), timers.t8, times);
        break;
      }
      case undefined:
    }
  }

  #sendPosition(position: number, priority: number, track: TrackInfo | undefined): void {
    this.#send({ type: 'queue-position-info', queue: { position, priority }, track });
  }

  #announce(): void {
    const floor = this.#floor;
    const { timers, acks } = this.#wiring;
    if (!this.#open || floor === 'own') return;
    const numbered = () => ({ ackWanted: acks, sequence: (this.#sequence = (this.#sequence + 1) & 0xffff) });
    if (floor === 'idle') {
      this.#announcer.start(() => this.#send({ type: 'idle', ...numbered() }), timers.t7, timers.c7);
      return;
    }
    const taken = { type: 'taken', grantedParty: floor.talker, mayRequest: this.#party.mayTalk } as const;
    this.#announcer.start(
      () => this.#send({ ...taken, ...numbered() }, floor.emergency),
      timers.t20,
      acks ? timers.c20 : 1,
    );
    this.#wiring.say({ word: 'listen', burst: floor.burst });
  }

  #send(message: FloorMessage, emergency = false): void {
    if (!this.#open) return;
    const indicator =
      (emergency ? INDICATOR.emergency : INDICATOR.normal) | (this.#wiring.terms().queueing ? INDICATOR.queueing : 0);
    this.#wiring.send({ ...message, indicator });
  }
}
