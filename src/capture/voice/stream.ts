import type { Codec } from '../../core/codec.js';
import { decodePacket } from '../../lmr/issi/packet.js';
import type { Leg } from '../calls.js';
import type { Context } from '../context.js';
import { type Ending, type LossEvent, placeOf } from '../events.js';
import { type Datagram, describeFlow } from '../network/datagram.js';
import { Burst } from './burst.js';
import { type Format, likelyCodec } from './format.js';
import { listPtt, Spurt } from './issi.js';
import type { RtpHeader } from './rtp.js';
import { Sequence } from './sequence.js';
import { Unpacker } from './unpacker.js';

/** Gaps within so long of the first share one line. */
const LOSS_SECONDS = 2;
/** On the ISSI, a talker who has lost may go on beside the winner. */
const MAX_SPURTS = 4;
/** For a burst that is not in the ISSI payload. */
const NO_TSN = -1;
/** Packets of one stream that must agree before a warning is given. */
const EVIDENCE = 3;

export interface RtpArrival {
  readonly datagram: Datagram;
  readonly header: RtpHeader;
  readonly payload: Buffer;
  readonly format: Format;
  readonly leg: Leg | undefined;
  readonly srtp: boolean;
}

/** The RTP of one source on one flow. */
export class Stream {
  readonly #sequence = new Sequence();
  readonly #unpacker = new Unpacker();
  /** By TSN. */
  readonly #bursts = new Map<number, Burst>();
  #lost = 0;
  /** Just before the packet in hand. */
  #missing = 0;
  #loss: LossEvent | undefined;
  #lastKey: number | undefined;
  #unread = 0;
  lastSeen = 0;

  constructor(private readonly context: Context) {}

  add(arrival: RtpArrival): void {
    const { datagram, header, format, leg } = arrival;
    const { tally } = this.context;
    tally.counts.rtp++;
    const missing = this.#sequence.admit(header, datagram.time);
    if (typeof missing === 'string') {
      tally.counts[missing === 'late' ? 'late' : 'duplicates']++;
      return;
    }
    this.lastSeen = datagram.time;
    this.#closeIf((burst) => burst.overBy(datagram.time, leg?.sender, header.marker && format.kind === 'voice'));
    this.#missing = missing;
    if (missing > 0) this.#listLoss(arrival, missing);
    if (format.kind === 'voice') this.#addVoice(arrival, format.codec, format.octetAligned);
    else if (format.kind === 'keys') this.#listKey(arrival);
    else if (format.kind === 'noise') tally.skip('comfort noise');
    else if (format.kind === 'unsupported')
      this.#cannotRead(arrival, `RTP in ${format.name}`, () => 'it cannot be decoded');
    else this.#cannotRead(arrival, 'RTP of unknown format', () => hint(arrival));
  }

  expire(now: number): void {
    this.#closeIf((burst) => burst.overBy(now));
  }

  /** At `now`, nothing more will come. */
  close(now: number, ending: Ending): void {
    this.#closeIf((burst) => burst.overBy(now) ?? burst.released ?? ending);
  }

  abandon(): void {
    for (const burst of this.#bursts.values()) burst.abandon();
  }

  #closeIf(endingOf: (burst: Burst) => Ending | undefined): void {
    for (const [tsn, burst] of this.#bursts) {
      const ending = endingOf(burst);
      if (!ending) continue;
      burst.close(ending);
      this.#bursts.delete(tsn);
    }
  }

  /** `first` is whether the packet shows that nothing of its burst came before it. */
  #burstOf({ datagram, header, leg, srtp }: RtpArrival, codec: Codec, tsn = NO_TSN, first = header.marker): Burst {
    this.#closeIf(({ origin }) => (origin.codec !== codec || origin.srtp !== srtp ? 'new-format' : undefined));
    let burst = this.#bursts.get(tsn);
    if (!burst) {
      this.#closeIf(() => (this.#bursts.size >= MAX_SPURTS ? 'next-talker' : undefined));
      const spurt = tsn === NO_TSN ? undefined : new Spurt(tsn);
      burst = new Burst(
        this.context,
        { codec, sender: leg?.sender, srtp, spurt },
        datagram,
        this.#lost - (first ? 0 : this.#missing),
      );
      this.#bursts.set(tsn, burst);
    }
    burst.touch(datagram, this.#lost, leg?.sender);
    return burst;
  }

  #addVoice(arrival: RtpArrival, codec: Codec, octetAligned: boolean | undefined): void {
    const { datagram, header, payload, srtp } = arrival;
    const at = { time: datagram.time, timestamp: header.timestamp, lost: this.#lost };
    if (srtp) {
      this.#burstOf(arrival, codec).add(at, undefined);
      return;
    }
    const voice = this.#unpacker.unpack(codec, payload, octetAligned);
    if (!voice) {
      // Its voice is as missing as that of a lost packet.
      this.#lost++;
      this.#cannotRead(arrival, `malformed ${codec}`, () => hint(arrival));
      return;
    }
    const burst = codec === 'IMBE' ? this.#seePtt(arrival) : this.#burstOf(arrival, codec);
    if (!burst || voice.length === 0) return;
    burst.add(at, voice);
    if (codec === 'TETRA') burst.tetra.see(payload);
    if (codec === 'AMR-WB') {
      burst.octetAligned = this.#unpacker.octetAligned;
      if (octetAligned === undefined || octetAligned === burst.octetAligned) return;
      const packing = octetAligned ? 'bandwidth-efficient' : 'octet-aligned';
      this.context.tally.warn(`${describeFlow(datagram.flow)}: AMR-WB is ${packing}, against its SDP`);
    }
  }

  /** The burst that the packet's voice belongs to, if any. */
  #seePtt(arrival: RtpArrival): Burst | undefined {
    const packet = decodePacket(arrival.payload);
    if (typeof packet === 'string') {
      this.context.tally.skip('ISSI packets that cannot be read');
      return undefined;
    }
    const { type, tsn } = packet;
    listPtt(this.context, packet, arrival.datagram, arrival.leg?.sender.call);
    const opens = type === 'request' || type === 'start' || type === 'progress';
    // A muted talker sends heartbeats in place of voice.
    if (!opens && !((type === 'end' || type === 'heartbeat') && tsn > 0 && this.#bursts.has(tsn))) return undefined;
    const burst = this.#burstOf(arrival, 'IMBE', tsn, type !== 'progress');
    const { spurt } = burst.origin;
    spurt?.see(packet, arrival.payload);
    // One home sets L on all its voice, so it counts only beside a later spurt.
    if (spurt && packet.losing && type === 'progress' && [...this.#bursts.keys()].at(-1) !== tsn) spurt.losing = true;
    if (type !== 'end') return burst;
    this.#closeIf((each) => (each === burst ? 'end' : undefined));
    return undefined;
  }

  #listLoss({ datagram, leg }: RtpArrival, packets: number): void {
    this.#lost += packets;
    this.context.tally.counts.lost += packets;
    if (!this.#loss || datagram.time - this.#loss.time > LOSS_SECONDS) {
      this.#loss = { type: 'loss', ...placeOf(datagram, leg?.sender.call), packets: 0, gaps: 0 };
      this.context.timeline.add(this.#loss);
    }
    this.#loss.packets += packets;
    this.#loss.gaps++;
  }

  /** All packets of one RFC 4733 event have its timestamp. */
  #listKey({ datagram, header, payload: [code], leg, srtp }: RtpArrival): void {
    if (srtp || code === undefined || header.timestamp === this.#lastKey) return;
    this.#lastKey = header.timestamp;
    this.context.timeline.add({ type: 'dtmf', ...placeOf(datagram, leg?.sender.call), code });
  }

  #cannotRead({ datagram, header }: RtpArrival, what: string, advice: () => string): void {
    const { tally } = this.context;
    tally.skip(what);
    if (++this.#unread !== EVIDENCE) return;
    const flow = describeFlow(datagram.flow);
    tally.warn(`${flow}: ${what} (payload type ${header.payloadType}); ${advice()}`, flow);
  }
}

function hint({ datagram, payload }: RtpArrival): string {
  const codec = likelyCodec(payload);
  const flag = `--format ${datagram.flow.destination.port}=`;
  return codec ? `it looks like ${codec}, so add ${flag}${codec}` : `if you know its codec, add ${flag}CODEC`;
}
