// Packets written and read without the engine's code.

export const hex = (text) => Buffer.from(text.replaceAll(' ', ''), 'hex');

export function rtp({ payloadType, sequence, timestamp, ssrc }, payload) {
  const header = Buffer.from([0x80, payloadType, ...Array(10).fill(0)]);
  header.writeUInt16BE(sequence & 0xffff, 2);
  header.writeUInt32BE(timestamp >>> 0, 4);
  header.writeUInt32BE(ssrc, 8);
  return Buffer.concat([header, payload]);
}

export const parseRtp = (data) => ({
  marker: data[1] >= 0x80,
  payloadType: data[1] & 0x7f,
  sequence: data.readUInt16BE(2),
  timestamp: data.readUInt32BE(4),
  ssrc: data.readUInt32BE(8),
  payload: data.subarray(12),
});

/** How much a header field rises from each packet to the next. */
export const steps = (packets, field) =>
  packets
    .slice(1)
    .map((packet, i) => ((packet[field] - packets[i][field]) & (field === 'sequence' ? 0xffff : -1)) >>> 0);

// AMR-WB frames in storage form.
export const Z = hex('04 11223344556677889900aabbccddeeff10');
export const SID = hex('4c 0102030412');
export const NO_DATA = hex('7c');
export const SPEECH_LOST = hex('74');
/** A mode 0 frame that can be told from its neighbours. */
export const numbered = (n) => Buffer.concat([Buffer.from([4, n >> 8, n]), Z.subarray(3)]);
export const typeOf = (frame) => (frame[0] >> 3) & 15;

export const octetAligned = (...frames) =>
  Buffer.concat([
    Buffer.from([0xf0, ...frames.map((frame, i) => frame[0] | (i < frames.length - 1 ? 0x80 : 0))]),
    ...frames.map((frame) => frame.subarray(1)),
  ]);

/** The frames of octet-aligned packets. */
export const amrFrames = (packets) =>
  packets.flatMap(({ payload }) => {
    let at = payload.findIndex((byte, i) => i > 0 && byte < 0x80) + 1;
    return [...payload.subarray(1, at)].map((entry) => {
      const length = [17, 23, 32, 36, 40, 46, 50, 58, 60, 5][typeOf([entry])] ?? 0;
      return Buffer.concat([Buffer.from([entry & 0x7f]), payload.subarray(at, (at += length))]);
    });
  });

export const FRAME_TYPES = [...hex('c2c3c4c5c6c7c8c9 6a cbcc 6d6e6f707172 73')];
export const CLEAR_SYNC = hex('000000000000000000 80 0000 acb8a49bdc75');
export const CLEAR_HEADER = hex('000000000000000000 80 0000 00 0333 f7e0 ec');
// From a recorded AES-256 call.
export const AES_SYNC = hex('4fea83d7f9a1834fbe 84 1234 24e8eed61cd4');
export const AES_HEADER = hex('40785ca2a82979bbbe 84 1234 00 0065 f7e0 10');

export function voiceBlock(imbe, position, sync = CLEAR_SYNC) {
  const piece = position - 11;
  let extra = Buffer.alloc(position % 9 === 8 ? 3 : 0);
  if (piece >= 0 && piece < 6) extra = Buffer.concat([sync.subarray(3 * piece, 3 * piece + 3), hex('00')]);
  return Buffer.concat([Buffer.from([FRAME_TYPES[position]]), imbe, hex('0000'), extra]);
}

/** `more` are further blocks, as [type, bytes]. */
export function issi({ type = 2, tsn = 2, options = 4, unit = 1, header, voice = [], more = [], e = 0x80 }) {
  const blocks = [
    [1, Buffer.from([type, options, tsn << 1, 0])],
    ...([0, 2, 4].includes(type) ? [[11, Buffer.from([0xbe, 0xe0, 0x03, 0xa1, 0, 0, unit, 4])]] : []),
    ...(header ? [[5, header]] : []),
    ...more,
    ...voice.map((block) => [0, block]),
  ];
  const headers = blocks.flatMap(([kind, bytes]) => [e | kind, 0, 0, bytes.length]);
  return Buffer.concat([Buffer.from([blocks.length, ...headers]), ...blocks.map(([, bytes]) => bytes)]);
}

/** One payload for each frame. The header word, if any, goes with the first. */
export const spurt = (frames, { position = 0, sync, header, ...labels } = {}) =>
  frames.map((imbe, i) =>
    issi({ ...labels, header: i === 0 && header, voice: [voiceBlock(imbe, (position + i) % 18, sync)] }),
  );

export function issiBlocks(payload) {
  const count = payload[0] & 0x3f;
  let at = 1 + 4 * count;
  return Array.from({ length: count }, (_, i) => ({
    type: payload[1 + 4 * i] & 0x7f,
    bytes: payload.subarray(at, (at += payload.readUInt16BE(3 + 4 * i) & 0x3ff)),
  }));
}

export const blocksOf = (packets, wanted) =>
  packets.flatMap(({ payload }) => issiBlocks(payload).flatMap(({ type, bytes }) => (type === wanted ? [bytes] : [])));
export const imbeFrames = (packets) => blocksOf(packets, 0).map((block) => block.subarray(1, 12));

/** Good TETRA frames, from the first half of a pair on. */
export const tetraPayload = (frames) =>
  Buffer.concat(frames.flatMap((frame, i) => [Buffer.of(i % 2 ? 0 : 0x80, 0), frame]));

export const tetraBlocks = (packets) =>
  packets.flatMap(({ payload }) =>
    Array.from({ length: payload.length / 20 }, (_, i) => ({
      control: payload[20 * i],
      data: payload.subarray(20 * i + 2, 20 * i + 20),
    })),
  );

export const payloadBytes = (packets) => Buffer.concat(packets.map(({ payload }) => payload));
