import { parseMessage } from '../sip/engine/parser.js';
import { Calls } from './calls.js';
import type { Context, DecodeOptions } from './context.js';
import type { CaptureEvent } from './events.js';
import type { CapturedPacket } from './file/packet.js';
import { seeRtcp } from './floor.js';
import { Network } from './network/datagram.js';
import { TcpStreams } from './network/tcp.js';
import { looksLikeSip, seeSip } from './sip.js';
import { Tally } from './tally.js';
import { Timeline } from './timeline.js';
import { Reorderer, type Slot } from './voice/reorderer.js';
import { isRtcp } from './voice/rtp.js';
import { Streams } from './voice/streams.js';

/** How often, in the capture's time, waits are checked. */
const TICK_SECONDS = 1;
/** A clock that goes back further has been set, or another capture has been appended. */
const STEP_BACK_SECONDS = 5;

/** Turns captured packets into events. Any method may throw RecordingError. */
export class Dissector {
  readonly tally = new Tally();
  /** Of the first packet, in seconds since 1970. */
  start: number | undefined;
  /** From the first packet to the latest. */
  seconds = 0;
  readonly #context: Context;
  readonly #network = new Network(this.tally);
  readonly #reorderer = new Reorderer(this.tally, (slot) => this.#dispatch(slot));
  readonly #tcp = new TcpStreams(this.tally, (parsed, seen) => seeSip(this.#context, parsed, seen));
  readonly #streams: Streams;
  #now = 0;
  #lastTick = 0;

  constructor(options: DecodeOptions) {
    const { tally } = this;
    this.#context = { options, tally, calls: new Calls(tally), timeline: new Timeline(!options.all) };
    this.#streams = new Streams(this.#context);
  }

  add(captured: CapturedPacket): void {
    this.start ??= captured.time;
    const time = captured.time === undefined ? this.#now : Math.round((captured.time - (this.start ?? 0)) * 1e6) / 1e6;
    if (time < this.#now - STEP_BACK_SECONDS) {
      this.tally.warn(
        `time goes back at packet ${this.tally.counts.packets + 1}; "reordercap" sorts a capture`,
        'time',
      );
      this.finish();
      this.#now = this.#lastTick = time;
    }
    this.#now = Math.max(this.#now, time);
    this.seconds = Math.max(this.seconds, time);
    this.#reorderer.advance(time);
    const datagram = this.#network.read(captured, { time, packet: ++this.tally.counts.packets });
    if (datagram) this.#reorderer.add(datagram);
  }

  /** Ends every wait. */
  finish(): void {
    this.#reorderer.advance(Infinity);
    this.#network.expire(Infinity);
    this.#tcp.expire(Infinity);
    this.#streams.close(this.#now, 'end-of-capture');
    this.#context.timeline.advance(Infinity);
  }

  /** Removes the files of unfinished bursts, and lets go of the events so far. */
  abandon(): void {
    this.#streams.abandon();
    this.#context.timeline.advance(Infinity);
  }

  /** The events that are ready, in order of time. */
  take(): CaptureEvent[] {
    return this.#context.timeline.take();
  }

  #dispatch({ datagram, rtp, inStream }: Slot): void {
    const { time, payload, tcp } = datagram;
    if (time - this.#lastTick >= TICK_SECONDS) this.#tick(time);
    if (tcp) this.#tcp.add({ ...datagram, tcp });
    else if (rtp && this.#streams.add(datagram, rtp, inStream)) return;
    else if (isRtcp(payload)) seeRtcp(this.#context, datagram);
    else if (looksLikeSip(payload)) seeSip(this.#context, parseMessage(payload), datagram);
    else this.tally.skip('UDP of other protocols');
  }

  #tick(now: number): void {
    this.#lastTick = now;
    this.#network.expire(now);
    this.#tcp.expire(now);
    this.#streams.expire(now);
    this.#context.timeline.advance(now);
  }
}
