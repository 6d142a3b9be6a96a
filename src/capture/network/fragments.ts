import { Recent } from '../recent.js';
import type { Tally } from '../tally.js';
import { type IpPacket, skipExtensions } from './ip.js';

const MAX_HELD_BYTES = 2 ** 23;
/** What holding anything costs besides its bytes. */
const OVERHEAD_BYTES = 256;
const MAX_PIECES = 256;
/** As in Linux. */
const LIFETIME_SECONDS = 30;

interface Assembly {
  readonly began: number;
  /** By offset. */
  readonly pieces: { readonly offset: number; readonly bytes: Buffer }[];
  length?: number;
  /** Kept, so that a second copy of a fragment is known for one. */
  whole?: Buffer;
}

/** Puts IP fragments together, in whatever order they come. */
export class Fragments {
  readonly #assemblies = new Recent<Assembly>(MAX_HELD_BYTES, (assembly) => this.#abandon(assembly));

  constructor(private readonly tally: Tally) {}

  /** The whole packet, once there is one. */
  add(packet: IpPacket, time: number): IpPacket | undefined {
    const { source, destination, protocol, payload, fragment } = packet;
    if (!fragment) return packet;
    const { id, offset, last } = fragment;
    const key = `${source} ${destination} ${protocol} ${id}`;
    let assembly = this.#assemblies.get(key);
    if (assembly?.whole?.subarray(offset, offset + payload.length).equals(payload)) return undefined;
    if (!assembly || assembly.whole || assembly.pieces.length >= MAX_PIECES) {
      if (assembly) this.#abandon(assembly);
      assembly = { began: time, pieces: [] };
    }
    const { pieces } = assembly;
    pieces.splice(pieces.findLastIndex((piece) => piece.offset <= offset) + 1, 0, {
      offset,
      bytes: Buffer.from(new Uint8Array(payload).buffer),
    });
    if (last) assembly.length = offset + payload.length;
    const weight = pieces.reduce((sum, { bytes }) => sum + bytes.length + OVERHEAD_BYTES, 0);
    this.#assemblies.set(key, assembly, weight);

    let covered = 0;
    for (const piece of pieces)
      if (piece.offset <= covered) covered = Math.max(covered, piece.offset + piece.bytes.length);
    if (assembly.length === undefined || covered < assembly.length) return undefined;
    const whole = (assembly.whole = Buffer.alloc(assembly.length));
    for (const piece of pieces.splice(0)) piece.bytes.copy(whole, piece.offset);
    return skipExtensions({ source, destination, protocol, payload: whole });
  }

  expire(now: number): void {
    this.#assemblies.sweep((assembly) => {
      const expired = now - assembly.began > LIFETIME_SECONDS;
      if (expired) this.#abandon(assembly);
      return expired;
    });
  }

  #abandon({ pieces }: Assembly): void {
    this.tally.skip('IP fragments of packets that are not all there', pieces.length);
  }
}
