import type { PressMessage } from '../../dispatch/protocol.js';
import type { Connection } from './connection.js';
import { type Microphone, microphoneTrouble, type Sound } from './microphone.js';
import { Transmission } from './transmission.js';
import type { Talking, TalkPhase } from './types.js';

const ENDED: readonly TalkPhase[] = ['denied', 'revoked', 'failed'];
const OPENED_LATE = 'The microphone opened only after you pressed. Repeat anything that you said at once.';
const UNPLUGGED = 'The microphone has stopped. Check it, and press again.';
const NOT_OPENED = 'The microphone was not open yet, so nothing was sent. Press again.';

/** The push-to-talk key, and what became of its last press. */
export class Key {
  shown: Talking | undefined;
  /** A warning that stands until the next press: words were lost, or will be. */
  notice: string | undefined;
  readonly #connection: Connection;
  readonly #changed: () => void;
  /** By the number of their press, oldest first. Only the oldest sends, so that no two are interleaved. */
  readonly #transmissions = new Map<number, Transmission>();
  #press = 0;
  #down = false;
  /** To be closed once the last words have been recorded. */
  #spent: Microphone | undefined;

  constructor(connection: Connection, changed: () => void) {
    this.#connection = connection;
    this.#changed = changed;
  }

  get #live(): boolean {
    return this.shown !== undefined && !ENDED.includes(this.shown.phase);
  }

  prepare(microphone: Microphone): void {
    this.#spent = undefined;
    this.#changed();
    microphone.open().then(this.#changed, (error: unknown) => this.#warn(microphoneTrouble(error)));
  }

  rest(microphone: Microphone): void {
    this.#spent = microphone;
    this.pump();
  }

  /** Said at once, since the next press would lose its first words. */
  unplugged(): void {
    if (this.#live) this.fail(UNPLUGGED);
    else this.#warn(UNPLUGGED);
  }

  /** `microphone` is a reason if the browser has no audio. */
  press(group: string, microphone: Microphone | string): void {
    if (this.#down) return;
    this.#down = true;
    this.#transmissions.get(this.#press)?.finish();
    const press = ++this.#press;
    this.shown = { group, phase: 'preparing' };
    this.notice = undefined;
    if (typeof microphone === 'string') {
      this.fail(microphone);
      return;
    }
    if (microphone.isOpen) {
      this.#transmit(group);
      return;
    }
    this.#changed();
    const current = (): boolean => press === this.#press && this.#live;
    microphone.open().then(
      () => current() && this.#transmit(group, OPENED_LATE),
      (error: unknown) => press === this.#press && this.#show({ phase: 'failed', reason: microphoneTrouble(error) }),
    );
  }

  release(): void {
    if (!this.#down) return;
    this.#down = false;
    if (this.shown?.phase === 'preparing') {
      this.fail(NOT_OPENED);
      return;
    }
    this.#transmissions.get(this.#press)?.release();
    if (this.#live) this.#show({ phase: 'sending' });
  }

  dismiss(): void {
    if (!this.#live) this.shown = this.notice = undefined;
    this.#changed();
  }

  record(frame: Sound): void {
    this.#transmissions.get(this.#press)?.record(frame);
  }

  pump(): void {
    if (this.#transmissions.size === 0) this.#spent?.close();
    this.#transmissions.values().next().value?.pump();
  }

  /** Ends all talk. The key must come up before it asks again. */
  fail(reason: string): void {
    for (const transmission of [...this.#transmissions.values()].reverse()) transmission.abort();
    if (this.#live) this.#show({ phase: 'failed', reason });
  }

  hear(press: number, message: PressMessage): void {
    if ('code' in message) this.#transmissions.get(press)?.abort();
    if (press !== this.#press) {
      if ('detail' in message) this.#warn(`Your previous message was not sent whole. ${message.detail}`);
      return;
    }
    if (!this.#live) return;
    switch (message.type) {
      case 'granted':
        if (this.#down) this.#show({ phase: 'talking', position: undefined });
        break;
      case 'queued':
        if (this.#down) this.#show({ phase: 'queued', position: message.position ?? undefined });
        break;
      case 'unsent':
        this.#warn(message.detail);
        break;
      case 'denied':
      case 'revoked':
        this.#show({ phase: message.type, position: undefined, reason: message.detail });
        break;
      case 'sent':
      case 'cancelled':
        this.shown = undefined;
        this.#changed();
    }
  }

  #warn(notice: string): void {
    this.notice = notice;
    this.#changed();
  }

  #transmit(group: string, notice?: string): void {
    const press = this.#press;
    const transmission = new Transmission(
      { type: 'press', group, press },
      {
        clear: () => this.#connection.ready && this.#transmissions.keys().next().value === press,
        send: (message) => this.#connection.send(message),
        over: () => {
          this.#transmissions.delete(press);
          this.pump();
        },
        failed: (cause) => this.fail(cause),
      },
    );
    this.#transmissions.set(press, transmission);
    this.notice = notice;
    this.#show({ phase: 'requesting' });
    this.pump();
  }

  #show(change: Partial<Talking>): void {
    this.shown &&= { ...this.shown, ...change };
    this.#changed();
  }
}
