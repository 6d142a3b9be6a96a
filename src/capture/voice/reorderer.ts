import type { Datagram } from '../network/datagram.js';
import type { Tally } from '../tally.js';
import { beyond, type RtpHeader, rtpHeaderOf } from './rtp.js';

const WINDOW_SECONDS = 1;
const MAX_HELD_BYTES = 2 ** 24;
/** What holding a packet costs besides its bytes. */
const OVERHEAD_BYTES = 512;
/** Packets. One from further back is a sender that has started afresh. */
const MAX_DISPLACEMENT = 100;

export interface Slot {
  datagram: Datagram;
  rtp: RtpHeader | undefined;
  /** Another packet nearby has the same source and a neighbouring number, so this is truly RTP. */
  inStream: boolean;
}

interface Link extends Slot {
  next?: Link;
}

/**
 * Delays all packets alike, and meanwhile lets each RTP stream's packets trade places until they are in sequence.
 * So what follows sees voice in order, and still in step with the signalling around it.
 */
export class Reorderer {
  #oldest: Link | undefined;
  #newest: Link | undefined;
  #bytes = 0;
  /** The slots of each stream, oldest first. */
  readonly #streams = new Map<string, Slot[]>();

  constructor(
    private readonly tally: Tally,
    private readonly release: (slot: Slot) => void,
  ) {}

  add(captured: Datagram): void {
    // A copy, or it would keep its whole chunk of the file in memory.
    const datagram = { ...captured, payload: Buffer.from(captured.payload) };
    const slot: Link = { datagram, rtp: rtpHeaderOf(datagram), inStream: false, next: undefined };
    if (this.#newest) this.#newest.next = slot;
    this.#oldest ??= slot;
    this.#newest = slot;
    this.#bytes += datagram.payload.length + OVERHEAD_BYTES;
    if (slot.rtp) this.#sort(slot, slot.rtp);
    this.advance(datagram.time);
  }

  advance(now: number): void {
    for (let slot; (slot = this.#oldest);) {
      if (now - slot.datagram.time <= WINDOW_SECONDS && this.#bytes <= MAX_HELD_BYTES) return;
      this.#oldest = slot.next;
      if (!slot.next) this.#newest = undefined;
      slot.next = undefined;
      this.#bytes -= slot.datagram.payload.length + OVERHEAD_BYTES;
      if (slot.rtp) {
        const slots = this.#streams.get(slot.rtp.stream);
        slots?.shift();
        if (slots?.length === 0) this.#streams.delete(slot.rtp.stream);
      }
      this.release(slot);
    }
  }

  #sort(added: Slot, rtp: RtpHeader): void {
    const slots = this.#streams.get(rtp.stream) ?? [];
    if (slots.push(added) === 1) this.#streams.set(rtp.stream, slots);
    let slot = added;
    let copy = false;
    for (
      let at = slots.length - 2, before;
      at >= slots.length - 2 * MAX_DISPLACEMENT && (before = slots[at])?.rtp;
      at--
    ) {
      const lead = beyond(before.rtp.sequence, rtp.sequence);
      if (Math.abs(lead) > MAX_DISPLACEMENT) break;
      copy = lead === 0;
      if (copy) slot.inStream ||= before.inStream;
      else if (before.rtp.payloadType === rtp.payloadType) before.inStream = slot.inStream = true;
      if (lead <= 0) break;
      // The times stay with the slots, so that the clock never runs backwards.
      const [early, late] = [before.datagram, slot.datagram];
      [before.datagram, slot.datagram] = [
        { ...late, time: early.time },
        { ...early, time: late.time },
      ];
      [before.rtp, slot.rtp] = [rtp, before.rtp];
      slot = before;
    }
    if (slot !== added && !copy) this.tally.counts.reordered++;
  }
}
