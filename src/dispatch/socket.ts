import type { WebSocket } from 'ws';
import type { OperatorConfig } from '../config/schema.js';
import type { Position, Wire } from './position.js';
import { type ClosingCode, type DownMessage, upMessage } from './protocol.js';
import type { DispatchRoom } from './room.js';

const HELLO_MS = 5000;
/** A page cannot see pings, so `alive` goes with each. */
const PING_MS = 1000;
const MAX_UNANSWERED_PINGS = 5;
/** Beyond what the kernel holds: 20 s of one group's voice. */
const MAX_UNSENT_BYTES = 64 * 1024;
/** Voice is 50 messages a second, and comes in a bunch after a stall. */
const RATE = { perSecond: 120, atOnce: 600 };
const FAREWELL_MS = 1000;
/** RFC 6455 7.4.1. */
const STATUSES: Partial<Record<ClosingCode, number>> = { stopping: 1001, reconfigured: 1012, 'internal-error': 1011 };
const POLICY_VIOLATION = 1008;

function parseJson(bytes: Buffer): unknown {
  try {
    return JSON.parse(bytes.toString());
  } catch {
    return undefined;
  }
}

/** One WebSocket at /v1/voice: its sign-in and its bounds. */
export class VoiceSocket {
  readonly #socket: WebSocket;
  readonly #room: DispatchRoom;
  readonly #operatorWith: (token: string) => OperatorConfig | undefined;
  readonly #from: string | undefined;
  #position: Position | undefined;
  /** In turn the wait for `hello`, the pings, and the wait for the peer to close too. */
  #timer: NodeJS.Timeout;
  #unansweredPings = 0;
  #allowance = { messages: RATE.atOnce, at: performance.now() };
  #ended = false;

  constructor(
    socket: WebSocket,
    from: string | undefined,
    room: DispatchRoom,
    operatorWith: (token: string) => OperatorConfig | undefined,
  ) {
    this.#socket = socket;
    this.#from = from;
    this.#room = room;
    this.#operatorWith = operatorWith;
    this.#timer = setTimeout(() => this.#reject('bad-message', 'No "hello" came in time.'), HELLO_MS);
    socket.on('message', (bytes: Buffer, binary) => {
      if (this.#admits()) this.#receive(bytes, binary);
    });
    socket.on('ping', () => this.#admits());
    socket.on('pong', () => {
      if (this.#admits()) this.#unansweredPings = 0;
    });
    socket.on('error', ({ message }) => {
      room.badInput('bad-frame', message, { from });
      this.#end();
    });
    socket.on('close', () => {
      this.#end();
      clearTimeout(this.#timer);
    });
  }

  get signedIn(): boolean {
    return this.#position !== undefined && !this.#ended;
  }

  close(code: ClosingCode, detail: string): void {
    if (this.#ended) return;
    this.#send({ type: 'closing', code, detail });
    this.#socket.close(STATUSES[code] ?? POLICY_VIOLATION, code);
    this.#end();
  }

  /** Frees the connection at once. */
  cut(): void {
    this.#socket.terminate();
  }

  #end(): void {
    if (this.#ended) return;
    this.#ended = true;
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.cut(), FAREWELL_MS);
    if (!this.#position) return;
    this.#position.close();
    this.#room.services.log.info({ user: this.#position.user, from: this.#from }, 'console signed out');
  }

  #reject(code: 'bad-message' | 'too-fast', detail: string): void {
    this.#room.badInput(code, detail, { from: this.#from, user: this.#position?.user });
    this.close(code, detail);
  }

  #admits(): boolean {
    if (this.#ended) return false;
    const at = performance.now();
    const earned = ((at - this.#allowance.at) * RATE.perSecond) / 1000;
    this.#allowance = { messages: Math.min(this.#allowance.messages + earned, RATE.atOnce) - 1, at };
    if (this.#allowance.messages >= 0) return true;
    this.#reject('too-fast', `More than ${RATE.perSecond} messages a second came.`);
    return false;
  }

  #receive(bytes: Buffer, binary: boolean): void {
    const position = this.#position;
    if (binary && position) {
      position.contain(() => position.speak(bytes));
      return;
    }
    // No error quotes the message, which may hold a token.
    const message = binary ? undefined : upMessage.safeParse(parseJson(bytes)).data;
    if (!position && message?.type === 'hello') this.#signIn(message.token);
    else if (!position) this.#reject('bad-message', 'The first message must be "hello", with a token.');
    else if (message && message.type !== 'hello') position.contain(() => position.hear(message));
    else this.#reject('bad-message', 'Expected "listen", "unlisten", "press" or "release" in JSON, with its fields.');
  }

  #signIn(token: string): void {
    const wire: Wire = {
      operator: () => this.#operatorWith(token),
      send: (message) => this.#send(message),
      close: (code, detail) => this.close(code, detail),
    };
    this.#position = this.#room.enter(wire);
    if (!this.#position) return;
    this.#room.services.log.info({ user: this.#position.user, from: this.#from }, 'console signed in');
    this.#send({ type: 'ready' });
    clearTimeout(this.#timer);
    this.#timer = setInterval(() => this.#ping(), PING_MS);
  }

  #ping(): void {
    if (this.#unansweredPings++ >= MAX_UNANSWERED_PINGS) {
      this.cut();
      return;
    }
    this.#socket.ping();
    this.#send({ type: 'alive' });
  }

  #send(message: DownMessage | Buffer): void {
    const socket = this.#socket;
    if (socket.readyState !== socket.OPEN) return;
    if (socket.bufferedAmount <= MAX_UNSENT_BYTES) {
      socket.send(Buffer.isBuffer(message) ? message : JSON.stringify(message));
      return;
    }
    this.#room.badInput('slow-reader', 'the console does not read what it is sent', { from: this.#from });
    this.cut();
  }
}
