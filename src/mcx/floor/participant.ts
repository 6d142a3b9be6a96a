import { parseUserId, type UserId } from '../../core/identity.js';
import type { BurstId, DownWord, FloorRequest, Talk } from '../../core/leg.js';
import type { FloorControl, FloorWiring } from './control.js';
import { type FloorMessage, INDICATOR, SOURCE } from './message.js';
import { OwnRequest } from './own-request.js';

/** Voice that an Idle overtook is not a new talker. */
const IN_FLIGHT_MS = 200;
/** How long a Taken or Idle with an older number is taken to have been overtaken, and not renumbered. */
const REORDER_MS = 1000;

export interface Participation {
  /** Whether this is an ID under which the server may know our talker. */
  isSelf(id: UserId): boolean;
  /** The server has ignored a request and its release. */
  unanswered(): void;
}

/** The floor participant (TS 24.380 6.2.4) that stands for all of the gateway's radios in a partner's group call. */
export class FloorParticipant implements FloorControl {
  readonly #wiring: FloorWiring;
  readonly #participation: Participation;
  /** The first is at the server; any other waits for its release to be confirmed. */
  #own: OwnRequest[] = [];
  /** The talker whom the server has announced. `ended` once our floor has given up on the voice. */
  #heard: { request: FloorRequest; ended: boolean } | undefined;
  #latest: { readonly sequence: number; readonly at: number } | undefined;
  #quietUntil = 0;
  #open = false;

  constructor(wiring: FloorWiring, participation: Participation) {
    this.#wiring = wiring;
    this.#participation = participation;
  }

  /** The request that an INVITE could make implicitly. */
  get unsent(): Talk | undefined {
    return this.#own[0]?.state === 'unsent' ? this.#own[0].talk : undefined;
  }

  /** The SDP answer has accepted the implicit request for this burst. Call it before `open`. */
  implicitlyRequested(burst: BurstId, granted: boolean): void {
    const own = this.#own.find(({ talk }) => talk.burst === burst);
    // Withdrawn while the INVITE was under way.
    if (!own) this.#wiring.send({ type: 'release' });
    own?.sentImplicitly();
    if (granted) own?.receive({ type: 'granted' });
  }

  open(): void {
    this.#open = true;
    this.#sendNext();
  }

  receive(message: FloorMessage): void {
    if (message.ackWanted) this.#wiring.send({ type: 'ack', source: SOURCE.participant, acknowledges: message.type });
    if (this.#overtaken(message)) return;
    const [own] = this.#own;
    const talker = parseUserId(message.grantedParty ?? '');
    if (
      message.type === 'taken' &&
      talker &&
      own &&
      (talker === own.talk.talker || this.#participation.isSelf(talker))
    ) {
      return;
    }
    if (!own && (message.type === 'granted' || message.type === 'revoke')) this.#wiring.send({ type: 'release' });
    if (message.type === 'idle' || message.type === 'granted') this.#talkerDone();
    if (message.type === 'taken') this.#taken(talker, ((message.indicator ?? 0) & INDICATOR.emergency) !== 0);
    own?.receive(message);
  }

  tell(word: DownWord): void {
    if (word.word === 'ask') {
      const own = this.#active(word.talk.burst);
      if (own) own.update(word.talk);
      else this.#ask(word.talk);
    } else if (word.word === 'withdraw') {
      this.#active(word.burst)?.withdraw();
    } else if (word.word === 'revoked' && word.burst === this.#heard?.request.burst) {
      this.#heard.ended = true;
    }
  }

  /** Voice with no Taken before it: that was lost, or the talker has come back after T103. */
  voice(burst: BurstId | undefined): void {
    const talking = this.#own[0]?.state === 'granted';
    if (burst !== undefined || talking || performance.now() < this.#quietUntil) return;
    if (!this.#heard || this.#heard.ended) this.#begin(this.#heard?.request.talker, this.#heard?.request.emergency);
  }

  close(): void {
    this.#open = false;
    for (const own of this.#own.splice(0)) own.close();
  }

  #active(burst: BurstId): OwnRequest | undefined {
    return this.#own.find(({ talk, state }) => talk.burst === burst && state !== 'releasing');
  }

  #ask(talk: Talk): void {
    const own = new OwnRequest(talk, this.#wiring, (answered) => {
      this.#own = this.#own.filter((other) => other !== own);
      if (!answered) this.#participation.unanswered();
      this.#sendNext();
    });
    this.#own.push(own);
    this.#sendNext();
  }

  #sendNext(): void {
    if (this.#open && this.#own[0]?.state === 'unsent') this.#own[0].send();
  }

  #overtaken({ sequence }: FloorMessage): boolean {
    if (sequence === undefined) return false;
    const now = performance.now();
    const behind = this.#latest && now - this.#latest.at < REORDER_MS ? (this.#latest.sequence - sequence) & 0xffff : 0;
    if (behind > 0 && behind < 0x100) return true;
    this.#latest = { sequence, at: now };
    return false;
  }

  #taken(talker: UserId | undefined, emergency: boolean): void {
    const heard = this.#heard;
    const known = heard?.request.talker;
    if (heard && !heard.ended && (known === undefined || known === talker)) {
      heard.request = { ...heard.request, talker, emergency };
      this.#wiring.say({ word: 'update', request: heard.request });
    } else {
      this.#talkerDone();
      this.#begin(talker, emergency);
    }
  }

  #begin(talker: UserId | undefined, emergency = false): void {
    // Floor Taken does not carry the talker's priority.
    const request = { burst: this.#wiring.newBurst(), talker, priority: 0, emergency, queueable: false, talking: true };
    this.#heard = { request, ended: false };
    this.#wiring.say({ word: 'request', request });
  }

  #talkerDone(): void {
    if (!this.#heard) return;
    this.#wiring.say({ word: 'release', burst: this.#heard.request.burst });
    this.#heard = undefined;
    this.#quietUntil = performance.now() + IN_FLIGHT_MS;
  }
}
