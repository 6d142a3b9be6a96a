import type { RawData, WebSocket } from 'ws';
import { systemReason } from '../../system-error.js';
import { decodeMessage, encodeMessage, type Message, type Sendable } from './messages.js';

export const SUBPROTOCOL = 'brew';

export const SOCKET_OPTIONS = {
  // The largest that peers send are lists of affiliations, and service messages in JSON.
  maxPayload: 256 * 1024,
  perMessageDeflate: false,
  // One message a turn of the event loop: a peer cannot hold the loop, and the floor acts between any two.
  allowSynchronousEvents: false,
} as const;

/** Four seconds of 256 calls. A peer this far behind is of more use reconnected. */
const MAX_UNSENT_BYTES = 1024 * 1024;
const PINGS_MISSED = 3;
const CLOSE_MS = 500;

export interface ConnectionListener {
  message(message: Message): void;
  malformed(cause: string): void;
  /** Said once, and never from within a call to the connection. */
  closed(reason: string): void;
}

/** A WebSocket that carries Brew, and ends itself when its peer is dead or stops reading. */
export class Connection {
  readonly closed: Promise<void>;
  readonly #socket: WebSocket;
  #listener: ConnectionListener | undefined;
  #reason: string | undefined;
  #silentPings = 0;

  constructor(socket: WebSocket, pingMs: number) {
    this.#socket = socket;
    const pinger = setInterval(() => {
      if (this.#silentPings++ < PINGS_MISSED) socket.ping();
      else this.drop(`it answered none of ${PINGS_MISSED} pings`);
    }, pingMs);
    const alive = (): void => void (this.#silentPings = 0);
    socket.on('ping', alive).on('pong', alive);
    // The library answers every ping, however many pongs are waiting.
    socket.on('ping', () => this.#keepsUp());
    socket.on('message', (data, binary) => {
      alive();
      this.#receive(data, binary);
    });
    socket.on('error', (error: NodeJS.ErrnoException) => {
      if (error.code?.startsWith('WS_ERR_')) this.#listener?.malformed(error.message);
      this.drop(systemReason(error));
    });
    this.closed = new Promise((resolve) => {
      socket.once('close', () => {
        clearInterval(pinger);
        this.#listener?.closed(this.#reason ?? 'the peer closed the connection');
        resolve();
      });
    });
  }

  /** Call it in the turn in which the connection is made. */
  listen(listener: ConnectionListener): void {
    this.#listener = listener;
  }

  send(message: Sendable): void {
    this.sendBytes(encodeMessage(message));
  }

  sendBytes(data: Buffer): void {
    const socket = this.#socket;
    if (socket.readyState === socket.OPEN && this.#keepsUp()) socket.send(data);
  }

  /** Sends what is waiting, and takes leave. */
  async close(reason: string): Promise<void> {
    this.#reason ??= reason;
    this.#socket.close(1001);
    const limit = setTimeout(() => this.#socket.terminate(), CLOSE_MS);
    await this.closed;
    clearTimeout(limit);
  }

  drop(reason: string): void {
    this.#reason ??= reason;
    this.#socket.terminate();
  }

  /** Drops a peer that does not. */
  #keepsUp(): boolean {
    if (this.#socket.bufferedAmount <= MAX_UNSENT_BYTES) return true;
    this.drop('it has stopped reading');
    return false;
  }

  #receive(data: RawData, binary: boolean): void {
    if (this.#reason !== undefined) return;
    const message = binary && Buffer.isBuffer(data) ? decodeMessage(data) : 'a text frame is no Brew message';
    if (typeof message === 'string') this.#listener?.malformed(message);
    else this.#listener?.message(message);
  }
}
