// The ISSI RTP payload: a control octet, every block's header, then the blocks in the same order.
//
//   control octet   S(1) C(1) blocks(6)
//   block header    E(1) type(7) time offset(14) length(10)
//   packet type     M(1) type(7) service options(8) TSN(7) L(1) heartbeat interval(8)
//   control word    WACN(20) system(12) unit(24) priority kind(4) priority level(4)

/** In the order of their numbers on the wire. */
const PACKET_TYPES = [
  'request',
  'grant',
  'progress',
  'end',
  'start',
  'mute',
  'unmute',
  'wait',
  'deny',
  'heartbeat',
  'heartbeat-query',
] as const;
export type PacketType = (typeof PACKET_TYPES)[number];

/** The types on which NIST's test tool sets the S bit. Other peers differ, so it is never read. */
const SIGNALS: readonly PacketType[] = ['grant', 'start', 'progress', 'mute', 'unmute'];

const BLOCK = { voice: 0, packetType: 1, headerWord: 5, controlWord: 11, consoleWord: 15 } as const;
const MIN_LENGTH = new Map<number, number>([
  [BLOCK.voice, 14],
  [BLOCK.packetType, 4],
  [BLOCK.headerWord, 18],
  [BLOCK.controlWord, 8],
  [BLOCK.consoleWord, 8],
]);

export const SERVICE = { emergency: 0x80, encrypted: 0x40, ordinary: 0x04 } as const;

export interface ControlWord {
  readonly wacn: number;
  readonly system: number;
  /** 0 while the sender does not know who talks. */
  readonly unit: number;
  /** Kind, then level. Larger wins. */
  readonly priority: number;
}

export interface PttPacket {
  readonly type: PacketType;
  /** Names a talk spurt on one leg; 0 in a link's heartbeats. */
  readonly tsn: number;
  readonly serviceOptions: number;
  /** 0 if the sender does not say. */
  readonly heartbeatSeconds: number;
  readonly muted?: boolean;
  readonly losing?: boolean;
  readonly controlWord?: ControlWord | undefined;
  /** Whole blocks, which the gateway leaves to the media engine. */
  readonly headerWord?: Buffer | undefined;
  readonly voice?: readonly Buffer[];
}

/** The packet, or why it is none. Blocks of other types are skipped. */
export function decodePacket(payload: Buffer): PttPacket | string {
  const [control = 0] = payload;
  if (control & 0x40) return 'it has the compact block headers of the fixed-station interface';
  const count = control & 0x3f;
  let at = 1 + 4 * count;
  if (at > payload.length) return `${count} block headers do not fit in ${payload.length} bytes`;

  const blocks: { type: number; bytes: Buffer }[] = [];
  for (let index = 0; index < count; index++) {
    const header = payload.readUInt32BE(1 + 4 * index);
    const type = (header >>> 24) & 0x7f;
    const length = header & 0x3ff;
    if (at + length > payload.length) return `a block ends at byte ${at + length} of ${payload.length}`;
    if (length < (MIN_LENGTH.get(type) ?? 0)) return `a block of type ${type} has only ${length} bytes`;
    blocks.push({ type, bytes: payload.subarray(at, at + length) });
    at += length;
  }

  const [first] = blocks;
  if (first?.type !== BLOCK.packetType) return 'it does not begin with a packet-type block';
  const [typeOctet = 0, serviceOptions = 0, tsnOctet = 0, heartbeatSeconds = 0] = first.bytes;
  const type = PACKET_TYPES[typeOctet & 0x7f];
  if (!type) return `packet type ${typeOctet & 0x7f} is unknown`;
  const ofType = (...types: number[]): Buffer[] =>
    blocks.filter((block) => types.includes(block.type)).map((block) => block.bytes);
  const [word] = ofType(BLOCK.controlWord, BLOCK.consoleWord);
  return {
    type,
    tsn: tsnOctet >> 1,
    serviceOptions,
    heartbeatSeconds,
    muted: typeOctet >= 0x80,
    losing: (tsnOctet & 1) === 1,
    controlWord: word && {
      wacn: word.readUInt32BE(0) >>> 12,
      system: word.readUInt32BE(0) & 0xfff,
      unit: word.readUIntBE(4, 3),
      priority: word.readUInt8(7),
    },
    headerWord: ofType(BLOCK.headerWord)[0],
    voice: ofType(BLOCK.voice),
  };
}

export function encodePacket(packet: PttPacket): Buffer {
  const headers: Buffer[] = [];
  const blocks: Buffer[] = [];
  const add = (type: number, block: Buffer, timeOffset = 0): void => {
    const header = Buffer.alloc(4);
    header.writeUInt32BE((0x80 | type) * 2 ** 24 + (timeOffset << 10) + block.length);
    headers.push(header);
    blocks.push(block);
  };

  const typeOctet = (packet.muted ? 0x80 : 0) | PACKET_TYPES.indexOf(packet.type);
  const tsnOctet = (packet.tsn << 1) | (packet.losing ? 1 : 0);
  add(BLOCK.packetType, Buffer.of(typeOctet, packet.serviceOptions, tsnOctet, packet.heartbeatSeconds));
  if (packet.controlWord) {
    const { wacn, system, unit, priority } = packet.controlWord;
    const word = Buffer.alloc(8);
    word.writeUInt32BE(wacn * 0x1000 + system);
    word.writeUInt32BE(unit * 0x100 + priority, 4);
    add(BLOCK.controlWord, word);
  }
  if (packet.headerWord) add(BLOCK.headerWord, packet.headerWord);
  packet.voice?.forEach((block, index) => add(BLOCK.voice, block, 160 * index));
  return Buffer.concat([Buffer.of((SIGNALS.includes(packet.type) ? 0x80 : 0) | blocks.length), ...headers, ...blocks]);
}
