import { type FloorMessage, type FloorMessageType, INDICATOR, SOURCE } from '../../mcx/floor/message.js';
import type { Message } from '../../sip/types.js';
import type { Inbox } from '../inbox.js';
import type { Media } from './media.js';
import type { Session } from './session.js';
import type { HeardBurst, RequestOptions, SpeakOptions, TalkResult } from './types.js';

/** T101 and C101. */
const REPEAT_MS = 1000;
const REQUESTS = 3;

/** A simulated user's part in a group call: its session, and the floor participant of TS 24.380 6.2.4. */
export class UserCall {
  readonly session: Session;
  readonly media: Media;
  readonly heard: Inbox<HeardBurst>;
  /** The gateway's INVITE, or its 200 to ours. */
  setup: Message | undefined;
  readonly #user: string;
  #state: 'listening' | 'pending' | 'queued' | 'granted' | 'revoked' = 'listening';

  constructor(user: string, session: Session) {
    this.#user = user;
    this.session = session;
    this.media = session.media;
    this.heard = session.media.ear.heard;
    session.media.onFloor = (message) => this.#receive(message);
  }

  get hasFloor(): boolean {
    return this.#state === 'granted';
  }

  /** The next unread floor message of one of these types. */
  floorMessage(...types: FloorMessageType[]): Promise<FloorMessage> {
    return this.media.floor.next(({ type }) => types.includes(type));
  }

  /** Presses the button, and gives the answer: Granted, Deny or Queue Position Info. */
  async request({ priority = 0, emergency = false }: RequestOptions = {}): Promise<FloorMessage> {
    const indicator =
      (emergency ? INDICATOR.emergency : INDICATOR.normal) | (this.media.queueing ? INDICATOR.queueing : 0);
    let sent = 0;
    const send = (): void => {
      if (sent++ < REQUESTS) this.media.sendFloor({ type: 'request', priority, user: this.#user, indicator });
    };
    this.#state = 'pending';
    this.media.floor.skip();
    send();
    const repeat = setInterval(send, REPEAT_MS).unref();
    try {
      return await this.floorMessage('granted', 'deny', 'queue-position-info');
    } finally {
      clearInterval(repeat);
    }
  }

  /** The INVITE is a request too, or its answer was the grant. */
  implicitly(state: 'pending' | 'granted'): void {
    this.#state = state;
  }

  release(): void {
    this.#state = 'listening';
    this.media.sendFloor({ type: 'release', user: this.#user });
  }

  /** A whole press of the button: asks unless it has already, waits its turn, speaks until revoked, and releases. */
  async talk(frames: readonly Buffer[], options: RequestOptions & SpeakOptions = {}): Promise<TalkResult> {
    if (this.#state === 'listening') await this.request(options);
    if (this.#state === 'pending' || this.#state === 'queued') await this.floorMessage('granted', 'deny');
    if (this.#state === 'listening') return { outcome: 'denied', framesSent: 0 };
    const framesSent = await this.media.speak(frames, options, () => this.hasFloor);
    this.release();
    if (framesSent === frames.length) return { outcome: 'sent', framesSent };
    return { outcome: this.session.over ? 'call-ended' : 'revoked', framesSent };
  }

  #receive({ type, ackWanted, grantedParty, indicator = 0 }: FloorMessage): void {
    const { ear } = this.media;
    if (ackWanted) this.media.sendFloor({ type: 'ack', source: SOURCE.participant, acknowledges: type });
    if (type === 'taken') ear.begin(grantedParty, (indicator & INDICATOR.emergency) !== 0);
    else if (type === 'idle' || type === 'granted') ear.end();

    if (this.#state === 'pending' || this.#state === 'queued') {
      if (type === 'granted') this.#state = 'granted';
      else if (type === 'queue-position-info') this.#state = 'queued';
      else if (type === 'deny') this.#state = 'listening';
    } else if (this.#state === 'granted' && (type === 'revoke' || type === 'taken')) {
      this.#state = 'revoked';
    }
  }
}
