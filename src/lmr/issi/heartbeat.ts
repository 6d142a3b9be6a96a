import type { PttPacket } from './packet.js';
import type { PttSurroundings, Send } from './ptt-context.js';

const MISSED_HEARTBEATS = 4;
/** For a peer that has not stated its interval: the longest seen in the field. */
const ASSUMED_SECONDS = 30;
const QUERIES = 3;
const QUERY_MS = 150;
const PROBE_MS = 500;

/** Whether the peer's end of an RTP session is there. */
export class Heartbeat {
  readonly #around: PttSurroundings;
  readonly #send: Send;
  readonly #onListening: () => void;
  #peerSeconds = ASSUMED_SECONDS;
  #heardAt = -Infinity;
  #queriedAt = -Infinity;
  #answersQueries = false;
  #listening = false;

  constructor(around: PttSurroundings, send: Send, onListening: () => void) {
    this.#around = around;
    this.#send = send;
    this.#onListening = onListening;
  }

  /** A peer may open its RTP port some time after its SDP has named it. */
  get listening(): boolean {
    return this.#listening;
  }

  /** The peer has a new RTP address. */
  open(): void {
    const { timers } = this.#around;
    this.#listening = false;
    timers.repeat('query', QUERY_MS, QUERIES, () => this.#query());
    this.#beatLater();
    this.#watch();
  }

  /** The peer is known to have our SDP. Not every peer answers a query, so silence is not waited out for long. */
  confirm(): void {
    if (!this.#listening) this.#around.timers.set('assume', QUERIES * QUERY_MS, () => this.#listens());
  }

  /** The peer has no RTP port for now. */
  suspend(): void {
    this.#listening = false;
    this.#around.timers.clear('query', 'assume', 'beat', 'dead', 'probe');
  }

  hear({ type, heartbeatSeconds }: PttPacket): void {
    const { timers } = this.#around;
    this.#heardAt = timers.now();
    if (heartbeatSeconds > 0) this.#peerSeconds = heartbeatSeconds;
    if (type === 'heartbeat' && timers.now() - this.#queriedAt < PROBE_MS) this.#answersQueries = true;
    if (type === 'heartbeat-query') this.#send('heartbeat', 0);
    timers.clear('probe');
    this.#watch();
    this.#listens();
  }

  /** Before a talk spurt. Missed heartbeats alone would let it go to a restarted peer's closed port for minutes. */
  probe(): void {
    const { timers, doubt } = this.#around;
    if (!this.#answersQueries || timers.has('probe') || timers.now() - this.#heardAt < QUERY_MS) return;
    this.#query();
    timers.set('probe', PROBE_MS, doubt);
  }

  #query(): void {
    this.#queriedAt = this.#around.timers.now();
    this.#send('heartbeat-query', 0);
  }

  #listens(): void {
    if (this.#listening) return;
    this.#listening = true;
    this.#around.timers.clear('query', 'assume');
    this.#onListening();
  }

  #beatLater(): void {
    const { timers, link } = this.#around;
    timers.set('beat', link.timers.heartbeatSeconds * 1000, () => {
      if (timers.now() - this.#heardAt > this.#peerSeconds * 1500) this.#query();
      else this.#send('heartbeat', 0);
      this.#beatLater();
    });
  }

  #watch(): void {
    this.#around.timers.set('dead', MISSED_HEARTBEATS * this.#peerSeconds * 1000, this.#around.dead);
  }
}
