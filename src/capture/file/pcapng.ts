// draft-ietf-opsawg-pcapng: blocks of type, length, body and the length again. Each section has its own byte order.

import { type CapturedPacket, type Container, damaged, MAX_RECORD_BYTES, uint16, uint32 } from './packet.js';

const BLOCK = { section: 0x0a0d0d0a, interface: 1, obsoletePacket: 2, simplePacket: 3, enhancedPacket: 6 };
const LEAST_BODY_BYTES = new Map([
  [BLOCK.interface, 8],
  [BLOCK.obsoletePacket, 20],
  [BLOCK.simplePacket, 4],
  [BLOCK.enhancedPacket, 20],
]);
const FRAMING_BYTES = 12;
const BYTE_ORDER_MAGIC = 0x1a2b3c4d;
const OPTION = { end: 0, resolution: 9, offset: 14 };
const MAX_INTERFACES = 65_536;

interface Interface {
  readonly linkType: number;
  readonly snapLength: number;
  ticksPerSecond: number;
  offsetSeconds: number;
}

export const isPcapng = (head: Buffer): boolean => head.readUInt32BE() === BLOCK.section;

export class Pcapng implements Container {
  #bigEndian = false;
  #interfaces: Interface[] = [];

  measure(bytes: Buffer): number {
    if (bytes.length < FRAMING_BYTES) return FRAMING_BYTES;
    if (isPcapng(bytes)) {
      this.#bigEndian = bytes.readUInt32BE(8) === BYTE_ORDER_MAGIC;
      if (this.#word(bytes, 8) !== BYTE_ORDER_MAGIC) throw damaged('a section has no byte-order mark');
    }
    const length = this.#word(bytes, 4);
    const least = FRAMING_BYTES + (LEAST_BODY_BYTES.get(this.#word(bytes, 0)) ?? 0);
    if (length < least || length % 4 !== 0 || length > MAX_RECORD_BYTES)
      throw damaged(`a block claims ${length} bytes`);
    return length;
  }

  read(block: Buffer): CapturedPacket | undefined {
    if (this.#word(block, block.length - 4) !== block.length) throw damaged("a block's two lengths differ");
    const body = block.subarray(8, -4);
    switch (this.#word(block, 0)) {
      case BLOCK.section:
        this.#interfaces = [];
        return undefined;
      case BLOCK.interface:
        if (this.#interfaces.push(this.#readInterface(body)) > MAX_INTERFACES) throw damaged('too many interfaces');
        return undefined;
      case BLOCK.enhancedPacket:
        return this.#readPacket(body, this.#word(body, 0));
      case BLOCK.obsoletePacket:
        return this.#readPacket(body, uint16(body, 0, this.#bigEndian));
      case BLOCK.simplePacket: {
        const { linkType, snapLength } = this.#interface(0);
        const length = this.#word(body, 0);
        return { time: undefined, linkType, data: body.subarray(4, 4 + Math.min(length, snapLength)), length };
      }
      default:
        return undefined;
    }
  }

  #word(bytes: Buffer, at: number): number {
    return uint32(bytes, at, this.#bigEndian);
  }

  #interface(id: number): Interface {
    const found = this.#interfaces[id];
    if (!found) throw damaged(`a packet is from interface ${id}, which its section does not describe`);
    return found;
  }

  #readInterface(body: Buffer): Interface {
    const bigEndian = this.#bigEndian;
    const found = {
      linkType: uint16(body, 0, bigEndian),
      snapLength: this.#word(body, 4) || Infinity,
      ticksPerSecond: 1e6,
      offsetSeconds: 0,
    };
    for (let at = 8; at + 4 <= body.length && uint16(body, at, bigEndian) !== OPTION.end;) {
      const code = uint16(body, at, bigEndian);
      const value = body.subarray(at + 4, at + 4 + uint16(body, at + 2, bigEndian));
      if (code === OPTION.resolution && value.length === 1) {
        const resolution = value.readUInt8();
        found.ticksPerSecond = (resolution & 0x80 ? 2 : 10) ** (resolution & 0x7f);
      } else if (code === OPTION.offset && value.length === 8) {
        found.offsetSeconds = Number(bigEndian ? value.readBigInt64BE() : value.readBigInt64LE());
      }
      at += 4 + ((value.length + 3) & ~3);
    }
    return found;
  }

  #readPacket(body: Buffer, interfaceId: number): CapturedPacket {
    const { linkType, ticksPerSecond, offsetSeconds } = this.#interface(interfaceId);
    const kept = this.#word(body, 12);
    if (20 + kept > body.length) throw damaged(`a packet claims ${kept} bytes, in a block with ${body.length - 20}`);
    return {
      time: offsetSeconds + (this.#word(body, 4) * 2 ** 32 + this.#word(body, 8)) / ticksPerSecond,
      linkType,
      data: body.subarray(20, 20 + kept),
      length: this.#word(body, 16),
    };
  }
}
