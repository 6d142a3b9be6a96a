// SIP over TCP: segments are put in order, and the gateway's own reader cuts the bytes into messages.

import type { Parsed } from '../../sip/engine/parser.js';
import { StreamReader } from '../../sip/engine/stream.js';
import { Recent } from '../recent.js';
import type { Tally } from '../tally.js';
import { type Datagram, flowKey, type Sighting } from './datagram.js';

const [SYN, ACK] = [0x02, 0x10];
const MAX_HELD_BYTES = 2 ** 24;
/** What a connection costs besides its bytes. */
const OVERHEAD_BYTES = 2048;
/** Behind a gap. */
const MAX_WAITING = 256;
const GAP_SECONDS = 5;
/** A connection that is forgotten is picked up again at its next message. */
const IDLE_SECONDS = 120;
/** A sequence number this far off belongs to a new connection on the same ports. */
const MAX_JUMP = 2 ** 24;
/** How much of a start line may lie in earlier segments. */
const TAIL_BYTES = 512;
const START_LINE =
  /(?:INVITE|ACK|BYE|CANCEL|REGISTER|OPTIONS|PRACK|UPDATE|INFO|MESSAGE|SUBSCRIBE|NOTIFY|PUBLISH|REFER) \S{1,400} SIP\/2\.0\r?\n|SIP\/2\.0 [1-6]\d\d /;
/** The gateway's link to its SIP engine. Its frames quote messages that the capture also has from the wire. */
const DRACHTIO_FRAME = /^\d+#[\w-]+\|/;
const TLS_RECORDS = [0x1603, 0x1703];

type Segment = Datagram & Required<Pick<Datagram, 'tcp'>>;
type Listener = (parsed: Parsed, last: Sighting) => void;

/** One direction of a connection. */
class Half {
  readonly #waiting: Segment[] = [];
  /** None while it is unknown where a message starts. */
  #reader: StreamReader | undefined;
  #tail = '';
  /** Of the message being read. */
  #segments = 0;
  #bytes = 0;
  #last: Sighting;
  #next: number;
  #quoted = false;

  constructor(
    { time, packet, flow }: Segment,
    /** The sequence number of the first byte. */
    readonly origin: number,
    private readonly tally: Tally,
    private readonly listener: Listener,
  ) {
    this.#last = { time, packet, flow };
    this.#next = origin;
  }

  get lastRead(): number {
    return this.#last.time;
  }

  get weight(): number {
    return this.#waiting.reduce((sum, { payload }) => sum + payload.length, OVERHEAD_BYTES + this.#bytes);
  }

  /** How far a sequence number lies beyond what has been read. */
  ahead(sequence: number): number {
    return (sequence - this.#next) | 0;
  }

  add(segment: Segment): void {
    const ahead = this.ahead(segment.tcp.sequence);
    this.#waiting.splice(this.#waiting.findLastIndex(({ tcp }) => this.ahead(tcp.sequence) <= ahead) + 1, 0, segment);
    this.#advance(segment);
    this.skipGaps(() => this.#waiting.length > MAX_WAITING);
  }

  /** Gives up on the bytes before each waiting segment that is `due`. */
  skipGaps(due: (segment: Segment) => boolean): void {
    for (let first; (first = this.#waiting[0]) && due(first);) {
      if (this.#reader) this.tally.warn('bytes are missing from SIP over TCP, and with them at least one message');
      this.loseStep();
      this.#next = first.tcp.sequence;
      this.#advance();
    }
  }

  loseStep(): void {
    this.tally.skip('TCP with only part of a SIP message', this.#segments);
    [this.#reader, this.#tail, this.#segments, this.#bytes] = [undefined, '', 0, 0];
  }

  /** What waited is dated by the segment that fills the gap, if one does. */
  #advance(filler?: Segment): void {
    for (let first; (first = this.#waiting[0]) && this.ahead(first.tcp.sequence) <= 0;) {
      this.#waiting.shift();
      const fresh = first.payload.subarray(-this.ahead(first.tcp.sequence));
      this.#next = (this.#next + fresh.length) >>> 0;
      const { time, packet, flow } = filler ?? first;
      this.#last = { time, packet, flow };
      if (fresh.length > 0) this.#read(fresh);
      else this.tally.skip('TCP retransmissions');
    }
  }

  #read(fresh: Buffer): void {
    const bytes = this.#reader ? fresh : this.#findStart(fresh);
    if (!bytes) {
      const tls = fresh.length > 1 && TLS_RECORDS.includes(fresh.readUInt16BE());
      this.tally.skip(tls ? 'TLS, which is encrypted' : 'TCP that is not SIP');
      return;
    }
    this.#reader ??= new StreamReader({
      ping: () => undefined,
      message: (parsed) => {
        [this.#segments, this.#bytes] = [0, 0];
        this.listener(parsed, this.#last);
      },
    });
    if (!this.#reader.read(bytes)) this.loseStep();
    else if (this.#reader.midMessage) [this.#segments, this.#bytes] = [this.#segments + 1, this.#bytes + bytes.length];
  }

  #findStart(fresh: Buffer): Buffer | undefined {
    this.#quoted ||= DRACHTIO_FRAME.test(fresh.toString('latin1', 0, 64));
    if (this.#quoted) return undefined;
    const text = this.#tail + fresh.toString('latin1');
    const start = text.includes('SIP/2.0') ? text.search(START_LINE) : -1;
    if (start >= 0) return Buffer.from(text.slice(start), 'latin1');
    // A copy: a slice would keep the whole text alive.
    this.#tail = Buffer.from(text.slice(-TAIL_BYTES), 'latin1').toString('latin1');
    return undefined;
  }
}

export class TcpStreams {
  readonly #halves = new Recent<Half>(MAX_HELD_BYTES, close);

  constructor(
    private readonly tally: Tally,
    private readonly listener: Listener,
  ) {}

  add(segment: Segment): void {
    const { flow, tcp, payload } = segment;
    if (tcp.flags & ACK) {
      // What the receiver has will not be sent again, so the capture has missed it.
      const opposite = this.#halves.get(flowKey(flow.destination, flow.source));
      opposite?.skipGaps((waiting) => ((tcp.acknowledged - waiting.tcp.sequence) | 0) >= 0);
    }
    const opens = (tcp.flags & SYN) !== 0;
    if (payload.length === 0) this.tally.skip('TCP without data');
    if (payload.length === 0 && !opens) return;

    const sequence = (tcp.sequence + Number(opens)) >>> 0;
    let half = this.#halves.get(flow.key);
    if (!half || (opens ? half.origin !== sequence : Math.abs(half.ahead(sequence)) > MAX_JUMP)) {
      if (half) close(half);
      half = new Half(segment, sequence, this.tally, this.listener);
    }
    if (payload.length > 0) half.add({ ...segment, tcp: { ...tcp, sequence } });
    this.#halves.set(flow.key, half, half.weight);
  }

  expire(now: number): void {
    this.#halves.sweep((half) => {
      half.skipGaps(({ time }) => now - time > GAP_SECONDS);
      const idle = now - half.lastRead > IDLE_SECONDS;
      if (idle) close(half);
      return idle;
    });
  }
}

function close(half: Half): void {
  half.skipGaps(() => true);
  half.loseStep();
}
