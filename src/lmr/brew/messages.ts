// Brew messages. Byte 0 is the class and byte 1 the type; integers are little-endian and unaligned.
//
//     F0 subscriber    @2 u32 ISSI   @6 u64 seconds   @14 u32 nanoseconds   @18 u32 GSSI...
//     F1 GROUP_TX      @2 UUID   @18 u32 source   @22 u32 GSSI   @26 priority   @27 access   @28 u16 service
//     F1 an end        @2 UUID   @18 cause
//     F2 voice         @2 UUID   @18 u16 bits   @20 header   @21 two frames of 137 bits, 6 bits of padding

/** The UUID of one transmission, in hex. */
export type CallId = string;
/** Two frames of 30 ms, each 137 bits in 18 bytes. */
export type Block = readonly [Buffer, Buffer];

export const BLOCK_MS = 60;
export const EMERGENCY_LEVEL = 15;
/** TETRA's disconnect causes. Base stations send 0 for an ordinary end. */
export const CAUSE = { ordinary: 0, busy: 2, congestion: 5, unavailable: 8, preEmpted: 9, timer: 13 } as const;

const CLASS = { subscriber: 0xf0, call: 0xf1, payload: 0xf2, error: 0xf3 } as const;
const SUBSCRIBER = { deregister: 0, register: 1, reregister: 2, affiliate: 8, deaffiliate: 9 } as const;
const CALL = { 'group-tx': 2, 'group-idle': 3, setup: 4, reject: 6, release: 10, 'short-data': 11 } as const;
const SPEECH = 0;
const FRAME_BYTES = 18;
const HEAD_BYTES = 18;
const VOICE_BYTES = 56;

export interface SubscriberMessage {
  readonly kind: keyof typeof SUBSCRIBER;
  readonly unit: number;
  readonly seconds: number;
  readonly nanoseconds: number;
  readonly talkgroups: readonly number[];
}

export interface GroupTx {
  readonly kind: 'group-tx';
  readonly call: CallId;
  readonly unit: number;
  readonly talkgroup: number;
  /** 0-15. */
  readonly level: number;
}

export interface CallEnd {
  readonly kind: 'group-idle' | 'release' | 'reject';
  readonly call: CallId;
  readonly cause: number;
}

export interface Voice {
  readonly kind: 'voice';
  readonly call: CallId;
  readonly block: Block;
}

export type Sendable = SubscriberMessage | GroupTx | CallEnd | Voice;

export type Message =
  | Sendable
  /** An individual call, short data, and a group call that is not speech. */
  | { readonly kind: 'setup' | 'short-data' | 'group-data'; readonly call: CallId }
  | { readonly kind: 'error'; readonly restricted: boolean; readonly data: Buffer }
  /** Peers add types of their own, and send them unasked. */
  | { readonly kind: 'other' };

const nameOf = <Name extends string>(table: Record<Name, number>, type: number): Name | undefined =>
  (Object.keys(table) as Name[]).find((name) => table[name] === type);

const short = (what: string, data: Buffer, needed: number): string | undefined =>
  data.length < needed ? `${what} has ${data.length} bytes, and needs ${needed}` : undefined;

const badIdentity = (...identities: number[]): string | undefined =>
  identities.some((identity) => identity > 0xffffff) ? 'an identity has more than 24 bits' : undefined;

/** The message, or what is wrong with it. */
export function decodeMessage(data: Buffer): Message | string {
  const [messageClass, type] = data;
  if (type === undefined) return `a message has ${data.length} bytes, and needs 2`;
  switch (messageClass) {
    case CLASS.subscriber:
      return decodeSubscriber(type, data);
    case CLASS.call:
      return decodeCall(type, data);
    case CLASS.payload:
      if (type !== SPEECH) return { kind: 'other' };
      // Senders disagree on the header byte, the padding and the length field, so none of them is read.
      return short('voice', data, VOICE_BYTES) ?? { kind: 'voice', call: callOf(data), block: unpackBlock(data) };
    case CLASS.error:
      return { kind: 'error', restricted: type === 1, data: data.subarray(2) };
    default:
      return { kind: 'other' };
  }
}

const callOf = (data: Buffer): CallId => data.toString('hex', 2, HEAD_BYTES);

function decodeSubscriber(type: number, data: Buffer): Message | string {
  const kind = nameOf(SUBSCRIBER, type);
  if (!kind) return { kind: 'other' };
  const count = Math.max(0, Math.ceil((data.length - HEAD_BYTES) / 4));
  const fault = short(kind, data, HEAD_BYTES + 4 * count);
  if (fault) return fault;
  const unit = data.readUInt32LE(2);
  const talkgroups = Array.from({ length: count }, (_, at) => data.readUInt32LE(HEAD_BYTES + 4 * at));
  const time = { seconds: Number(data.readBigUInt64LE(6)), nanoseconds: data.readUInt32LE(14) };
  return badIdentity(unit) ?? { kind, unit, ...time, talkgroups };
}

function decodeCall(type: number, data: Buffer): Message | string {
  const kind = nameOf(CALL, type);
  if (!kind) return { kind: 'other' };
  const fault = short(kind, data, kind === 'group-tx' ? 30 : HEAD_BYTES);
  if (fault) return fault;
  const call = callOf(data);
  if (kind === 'setup' || kind === 'short-data') return { kind, call };
  // An end without its cause is still an end.
  if (kind !== 'group-tx') return { kind, call, cause: data[HEAD_BYTES] ?? CAUSE.ordinary };
  if (data.readUInt16LE(28) !== SPEECH) return { kind: 'group-data', call };
  const [unit, talkgroup, level] = [data.readUInt32LE(18), data.readUInt32LE(22), data.readUInt8(26)];
  if (level > EMERGENCY_LEVEL) return `group-tx has priority ${level}, and the highest is ${EMERGENCY_LEVEL}`;
  return badIdentity(unit, talkgroup) ?? { kind, call, unit, talkgroup, level };
}

/** The second frame begins one bit into the first frame's last byte. */
function unpackBlock(data: Buffer): Block {
  const first = Buffer.from(data.subarray(21, 21 + FRAME_BYTES));
  const second = Buffer.alloc(FRAME_BYTES);
  for (let at = 0; at < FRAME_BYTES; at++) second[at] = ((data[38 + at] ?? 0) << 1) | ((data[39 + at] ?? 0) >> 7);
  for (const frame of [first, second]) frame[FRAME_BYTES - 1] = frame.readUInt8(FRAME_BYTES - 1) & 0x80;
  return [first, second];
}

function packBlock([first, second]: Block, data: Buffer): void {
  first.copy(data, 21, 0, FRAME_BYTES - 1);
  let carry = first.readUInt8(FRAME_BYTES - 1) & 0x80;
  for (let at = 0; at < FRAME_BYTES; at++) {
    data[38 + at] = carry | (second.readUInt8(at) >> 1);
    carry = (second.readUInt8(at) & 1) << 7;
  }
  data[VOICE_BYTES - 1] = data.readUInt8(VOICE_BYTES - 1) & 0xc0;
}

function begin(messageClass: number, type: number, length: number, call = ''): Buffer {
  const data = Buffer.alloc(length);
  data.set([messageClass, type]);
  data.write(call, 2, 'hex');
  return data;
}

export function encodeMessage(message: Sendable): Buffer {
  switch (message.kind) {
    case 'voice': {
      const data = begin(CLASS.payload, SPEECH, VOICE_BYTES, message.call);
      // The header and the padding count: one core cuts the data to this length.
      data.writeUInt16LE(288, 18);
      data[20] = 0x80;
      packBlock(message.block, data);
      return data;
    }
    case 'group-tx': {
      // Never with a talker's name: the first of those makes FlowStation order all its radios to register again.
      const data = begin(CLASS.call, CALL[message.kind], 30, message.call);
      data.writeUInt32LE(message.unit, 18);
      data.writeUInt32LE(message.talkgroup, 22);
      data[26] = message.level;
      return data;
    }
    case 'group-idle':
    case 'release':
    case 'reject':
      return begin(CLASS.call, CALL[message.kind], HEAD_BYTES + 1, message.call).fill(message.cause, HEAD_BYTES);
    default: {
      const data = begin(CLASS.subscriber, SUBSCRIBER[message.kind], HEAD_BYTES + 4 * message.talkgroups.length);
      data.writeUInt32LE(message.unit, 2);
      data.writeBigUInt64LE(BigInt(message.seconds), 6);
      data.writeUInt32LE(message.nanoseconds, 14);
      for (const [at, talkgroup] of message.talkgroups.entries()) data.writeUInt32LE(talkgroup, HEAD_BYTES + 4 * at);
      return data;
    }
  }
}

/** Stamped with the time of day. */
export function subscriberMessage(
  kind: SubscriberMessage['kind'],
  unit: number,
  talkgroups: readonly number[] = [],
): SubscriberMessage {
  const now = Date.now();
  return { kind, unit, seconds: Math.floor(now / 1000), nanoseconds: (now % 1000) * 1e6, talkgroups };
}

export const newCallId = (): CallId => crypto.randomUUID().replaceAll('-', '');
