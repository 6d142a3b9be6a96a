import type { Talk } from '../../core/leg.js';
import { denyCauseOf, revokeCauseOf } from './causes.js';
import type { FloorWiring } from './control.js';
import { type FloorMessage, INDICATOR, NOT_QUEUED } from './message.js';
import { Repeater } from './repeater.js';

/** A lost grant or a forgotten request shows at the next poll. */
const POLL_SECONDS = 5;

/**
 * One of our requests at a partner's floor control server (TS 24.380 6.2.4).
 *
 *     unsent -> pending <-> queued
 *                  `-> granted <-'      and from any state: -> releasing -> over
 */
export class OwnRequest {
  readonly #wiring: FloorWiring;
  readonly #over: (answered: boolean) => void;
  readonly #repeater = new Repeater();
  #talk: Talk;
  #state: 'unsent' | 'pending' | 'queued' | 'granted' | 'releasing' | 'over' = 'unsent';
  #answered = false;

  /** `over` says whether the server was heard from at all. */
  constructor(talk: Talk, wiring: FloorWiring, over: (answered: boolean) => void) {
    this.#talk = talk;
    this.#wiring = wiring;
    this.#over = over;
  }

  get talk(): Talk {
    return this.#talk;
  }

  get state(): 'unsent' | 'pending' | 'queued' | 'granted' | 'releasing' | 'over' {
    return this.#state;
  }

  send(): void {
    const { t101, c101 } = this.#wiring.timers;
    this.#state = 'pending';
    this.#repeater.start(
      () => this.#sendRequest(),
      t101,
      c101,
      () => this.#giveUp(),
    );
  }

  /** The INVITE has made the request. If no answer follows, it is made again as a message. */
  sentImplicitly(): void {
    this.#state = 'pending';
    this.#repeater.after(this.#wiring.timers.t101, () => this.send());
  }

  update(talk: Talk): void {
    this.#talk = talk;
    if (this.#state !== 'unsent') this.#sendRequest();
  }

  withdraw(): void {
    if (this.#state === 'releasing' || this.#state === 'over') return;
    if (this.#state === 'unsent') {
      this.#end(true);
      return;
    }
    const { timers, acks } = this.#wiring;
    const release = { type: 'release', ackWanted: acks, user: this.#talk.talker, indicator: this.#indicator } as const;
    this.#state = 'releasing';
    this.#repeater.start(
      () => this.#wiring.send(release),
      timers.t100,
      timers.c100,
      () => this.#end(this.#answered),
    );
  }

  receive(message: FloorMessage): void {
    if (this.#state === 'unsent' || this.#state === 'over') return;
    this.#answered = true;
    if (this.#state === 'releasing') {
      if (message.type === 'idle' || message.type === 'taken' || message.acknowledges === 'release') this.#end(true);
      return;
    }
    const { burst } = this.#talk;
    switch (message.type) {
      case 'granted':
        if (this.#state === 'granted') break;
        this.#state = 'granted';
        this.#repeater.stop();
        this.#wiring.say({ word: 'granted', burst, maxTalkMs: message.duration ? message.duration * 1000 : undefined });
        break;
      case 'deny':
        this.#wiring.say({ word: 'denied', burst, cause: denyCauseOf(message.reject) });
        this.#end(true);
        break;
      case 'revoke':
        if (this.#state === 'granted')
          this.#wiring.say({ word: 'revoked', burst, cause: revokeCauseOf(message.reject) });
        break;
      case 'queue-position-info':
        if (this.#state !== 'granted') this.#queued(message.queue?.position);
        break;
      case 'idle':
        // Nobody waits in the queue of an idle floor: the server has lost the request.
        if (this.#state === 'queued') this.send();
        break;
      default:
    }
  }

  close(): void {
    this.#state = 'over';
    this.#repeater.stop();
  }

  #queued(position: number | undefined): void {
    if (position === NOT_QUEUED) {
      if (this.#state === 'queued') this.send();
      return;
    }
    const { t104, c104 } = this.#wiring.timers;
    const poll = (): void => this.#wiring.send({ type: 'queue-position-request', user: this.#talk.talker });
    this.#state = 'queued';
    this.#repeater.after(POLL_SECONDS, () => this.#repeater.start(poll, t104, c104, () => this.#giveUp()));
    const known = position !== undefined && position < NOT_QUEUED;
    this.#wiring.say({ word: 'queued', burst: this.#talk.burst, position: known ? position : undefined });
  }

  #giveUp(): void {
    this.#wiring.say({ word: 'denied', burst: this.#talk.burst, cause: 'no-answer' });
    this.withdraw();
  }

  #end(answered: boolean): void {
    this.close();
    this.#over(answered);
  }

  #sendRequest(): void {
    const priority = Math.min(this.#talk.priority, this.#wiring.terms().maxPriority);
    this.#wiring.send({ type: 'request', priority, user: this.#talk.talker, indicator: this.#indicator });
  }

  get #indicator(): number {
    const queueing = this.#wiring.terms().queueing ? INDICATOR.queueing : 0;
    return (this.#talk.emergency ? INDICATOR.emergency : INDICATOR.normal) | queueing;
  }
}
