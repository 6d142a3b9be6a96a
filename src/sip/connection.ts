import { connect, Server, type Socket } from 'node:net';
import { type Address, parseAddress } from '../net/address.js';
import type { Log } from '../telemetry/log.js';
import { type Prepared, Unsent } from './content.js';
import { encodeFrame, FrameReader, splitPayload } from './frames.js';
import { Srf, type SrfCallback, type SrfHandler, type SrfRequest, type SrfRequestOptions } from './srf.js';
import { contain, type Stop, type Timers } from './timers.js';
import { ROUTED_METHODS } from './vocabulary.js';

const REAL_REPLY_TIMEOUT = 5000;
/** The embedded engine shares our thread and is late only when we are, which must not end every call. */
const EMBEDDED_REPLY_TIMEOUT = 300_000;
const PING_INTERVAL = 5000;
const PONG_TIMEOUT = 12_000;
/** The real server drops the link when frames pile up, so only this much is sent ahead of its replies. */
const REAL_WINDOW_BYTES = 8000;
const EMBEDDED_WINDOW_BYTES = 1 << 20;
/** Ids, the start line and the headers that drachtio-srf adds. */
const FRAME_OVERHEAD_BYTES = 400;
const MAX_WAITING_FRAMES = 20_000;

export interface ControlAddress extends Address {
  readonly secret: string;
}

export interface ConnectionEvents {
  readonly ready: (local: Address) => void;
  readonly request: SrfHandler;
  /** The sender cancelled the INVITE of this transaction. */
  readonly cancelled: (transaction: string) => void;
  /** Once, and before the operations under way fail. */
  readonly closed: (cause: string) => void;
}

export interface ConnectionOptions {
  readonly control: ControlAddress;
  readonly embedded: boolean;
  readonly log: Log;
  readonly timers: Timers;
}

interface Operation {
  readonly bytes: number;
  readonly start: () => void;
  readonly fail: (why: Unsent) => void;
}

export const linkDown = (): Unsent => new Unsent(503, 'The control link to the SIP server is down');

function refusal(error: Error | string): Unsent {
  const text = typeof error === 'string' ? error : error.message;
  if (/unable to find dialog/i.test(text)) return new Unsent(481, text);
  return new Unsent(/request pending/i.test(text) ? 491 : 503, text);
}

/**
 * One control connection, with a drachtio-srf of its own. We open the socket and hand it over as if the server had
 * called: as a client, drachtio-srf hides its socket, throws out of its handler, and keeps stale state across reconnections.
 */
export class Connection {
  readonly #srf = new Srf();
  readonly #socket: Socket;
  readonly #reader = new FrameReader();
  readonly #arrived = new Set<Buffer>();
  readonly #waiting = new Set<Operation>();
  readonly #unanswered = new Set<Operation>();
  #unansweredBytes = 0;
  #feed: ((frame: Buffer) => void) | undefined;
  #pumping = false;
  #replies = 0;
  #local: Address | undefined;
  #stopWatchdog: Stop | undefined;
  #open = true;

  constructor(
    private readonly options: ConnectionOptions,
    private readonly events: ConnectionEvents,
  ) {
    const { host, port } = options.control;
    this.#socket = connect({ host, port, noDelay: true, keepAlive: true });
    this.#socket.on('connect', () => this.#handOver());
    this.#socket.on('error', (error) => this.close(error.message));
    // drachtio-srf ends the socket when it cannot read a frame.
    for (const event of ['finish', 'close']) this.#socket.on(event, () => this.close('the connection was closed'));
    this.#watch(this.#replyTimeout, 'the server did not answer');
  }

  get idle(): boolean {
    return this.#waiting.size + this.#unanswered.size === 0;
  }

  get #replyTimeout(): number {
    return this.options.embedded ? EMBEDDED_REPLY_TIMEOUT : REAL_REPLY_TIMEOUT;
  }

  /** Sends one frame when there is room. `done` is called once: within the server's reply, so that no event is missed. */
  submit<T>(bytes: number, write: (callback: SrfCallback<T>) => void, done: (result: T | Unsent) => void): void {
    const { log, timers } = this.options;
    let stop: Stop | undefined;
    const finish = (result: T | Unsent): void => {
      if (this.#unanswered.delete(operation)) this.#unansweredBytes -= operation.bytes;
      else if (!this.#waiting.delete(operation)) return;
      stop?.();
      contain(log, () => done(result));
      this.#drain();
    };
    const operation: Operation = {
      bytes: bytes + FRAME_OVERHEAD_BYTES,
      fail: finish,
      start: () => {
        stop = timers.after(this.#replyTimeout, () => this.close('the server left a command unanswered'));
        const written = contain(log, () => write((error, result) => finish(error ? refusal(error) : (result as T))));
        if (!written) queueMicrotask(() => finish(new Unsent(500, 'The message could not be written')));
      },
    };
    if (this.#open && this.#waiting.size < MAX_WAITING_FRAMES) {
      this.#waiting.add(operation);
      this.#drain();
    } else {
      const why = this.#open ? new Unsent(503, 'Too many messages wait for the SIP server') : linkDown();
      queueMicrotask(() => contain(log, () => done(why)));
    }
  }

  request(
    uri: string,
    options: Omit<SrfRequestOptions, 'headers' | 'body'>,
    { bytes, ...content }: Prepared,
    done: (sent: SrfRequest | Unsent) => void,
  ): void {
    this.submit<SrfRequest>(
      bytes,
      (callback) => this.#srf.request(uri, { ...options, ...content }, callback),
      (sent) => {
        // drachtio-srf diverts an UPDATE to any request under way that has its Call-ID.
        if (!(sent instanceof Unsent)) sent.on('update', this.#receive);
        done(sent);
      },
    );
  }

  /** drachtio-srf would wait for ever for a final response that the server lost. */
  forget(sent: SrfRequest): void {
    sent.agent.mapServer.get(this.#socket)?.pendingSipRequests.delete(sent.stackTxnId);
  }

  close(cause: string): void {
    if (!this.#open) return;
    this.#open = false;
    this.#stopWatchdog?.();
    this.#socket.destroy();
    contain(this.options.log, () => this.events.closed(cause));
    for (const operation of [...this.#unanswered, ...this.#waiting]) operation.fail(linkDown());
  }

  readonly #receive: SrfHandler = (request, response) => {
    if (!this.#open) return;
    if (request.method === 'INVITE') request.on('update', this.#receive);
    contain(this.options.log, () => this.events.request(request, response));
  };

  #handOver(): void {
    const { control, embedded, log } = this.options;
    const srf = this.#srf;
    const [lastMethod = '', ...methods] = ROUTED_METHODS.map((method) => method.toLowerCase());
    srf.use(this.#receive);
    for (const method of methods) srf.use(method, this.#receive);
    srf.on('error', (error) => this.close(error.message));
    srf.on('connect', (error, addresses = '') => {
      if (error || !this.#open) return;
      this.#local = parseAddress(addresses.split(',')[0]?.replace(/^\w+\//, '') ?? '');
      // Adding a route sends all of them.
      if (this.#local) contain(log, () => srf.use(lastMethod, this.#receive));
      else this.close('the server named no SIP address');
    });
    const server = new Server();
    srf.listen({ server, secret: control.secret, enablePing: !embedded, pingInterval: PING_INTERVAL });
    server.emit('connection', this.#socket);
    const [feed] = this.#socket.listeners('data') as ((frame: Buffer) => void)[];
    this.#feed = feed;
    this.#socket.removeAllListeners('data').on('data', (chunk) => {
      const framed = contain(log, () => {
        for (const payload of this.#reader.read(chunk)) this.#arrived.add(payload);
      });
      if (!framed) this.close('the server sent something that is not a frame');
      else if (!this.#pumping) this.#pump();
    });
  }

  /**
   * Hands drachtio-srf one frame, and the next only after every promise that it settled has been acted on. Otherwise
   * an INVITE that came in one read with the 200 to our REGISTER would be heard before it.
   */
  #pump(): void {
    const [payload] = this.#arrived;
    this.#pumping = payload !== undefined && this.#open;
    if (!payload || !this.#open) return;
    this.#arrived.delete(payload);
    contain(this.options.log, () => this.#take(payload));
    queueMicrotask(() => process.nextTick(() => this.#pump()));
  }

  /** Also reads what drachtio-srf does not report: pongs, accepted routes, and which INVITE a CANCEL is for. */
  #take(payload: Buffer): void {
    const { fields, sip } = splitPayload(payload);
    const [, verb] = fields;
    if (verb !== 'sip' && verb !== 'response') {
      this.close('the server sent a frame of an unknown kind');
      return;
    }
    this.#feed?.(encodeFrame(payload));
    if (verb === 'sip') {
      if (sip.toString('latin1', 0, 7) === 'CANCEL ') this.events.cancelled(fields[8] ?? '');
      return;
    }
    if (++this.#replies === 1 && fields[3] !== 'OK') this.close('the server refused the secret');
    const ready = this.#replies === 1 + ROUTED_METHODS.length;
    if (!this.#open || !(ready || fields[4] === 'pong')) return;
    if (this.options.embedded) this.#stopWatchdog?.();
    else this.#watch(PONG_TIMEOUT, 'the server stopped answering pings');
    if (ready && this.#local) this.events.ready(this.#local);
  }

  #watch(ms: number, cause: string): void {
    this.#stopWatchdog?.();
    this.#stopWatchdog = this.options.timers.after(ms, () => this.close(cause));
  }

  #drain(): void {
    const window = this.options.embedded ? EMBEDDED_WINDOW_BYTES : REAL_WINDOW_BYTES;
    for (const operation of this.#waiting) {
      if (!this.#open || (this.#unanswered.size > 0 && this.#unansweredBytes + operation.bytes > window)) return;
      this.#waiting.delete(operation);
      this.#unanswered.add(operation);
      this.#unansweredBytes += operation.bytes;
      operation.start();
    }
  }
}
