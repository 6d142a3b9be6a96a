import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { hex } from '../media/packets.js';
import { scratch } from '../support/scratch.js';
import {
  AMR_WB,
  be16,
  be32,
  CLIENT,
  decode,
  hexDump,
  ipv4,
  ipv6,
  pcapOf,
  sdp,
  sip,
  tcp,
  tool,
  udp,
} from './support.js';

const message = (callId) => sip('INVITE', { callId, body: sdp(CLIENT, 4000, AMR_WB) });
const MESSAGES = ['c1', 'c2', 'c3'].map(message);
const STREAM = Buffer.concat(MESSAGES);
const LENGTH = MESSAGES[0].length;

const cut = (bytes, size) =>
  Array.from({ length: Math.ceil(bytes.length / size) }, (_, i) => [
    i * size,
    bytes.subarray(i * size, (i + 1) * size),
  ]);

/** The messages that were read whole. */
const callIds = ({ of }) =>
  of('sip')
    .filter(({ floor, fault }) => floor && !fault)
    .map(({ callId }) => callId);
const read = (packets) => decode(pcapOf(packets), { all: true });

describe('IP fragments', () => {
  const DATAGRAM = udp(message('c1'));
  const more = (offset, piece) => Number(offset + piece.length < DATAGRAM.length);
  const FRAGMENTS = {
    4: cut(DATAGRAM, 96).map(([offset, piece]) =>
      ipv4(17, piece, { id: 9, place: (more(offset, piece) << 13) | (offset / 8) }),
    ),
    // After a hop-by-hop header.
    6: cut(DATAGRAM, 96).map(([offset, piece]) =>
      ipv6(0, Buffer.concat([hex('2c00 0104 00000000 1100'), be16(offset | more(offset, piece)), be32(9), piece])),
    ),
  };

  test.each([4, 6])('of IPv%i are joined in any order, and once if they come twice', async (version) => {
    const fragments = FRAGMENTS[version];
    const path = scratch({ in: pcapOf(fragments) });
    expect(tool('tshark', '-r', path('in'), '-Y', 'sip', '-T', 'fields', '-e', 'sip.Call-ID').toString()).toBe('c1\n');
    const orders = fc.shuffledSubarray([...fragments, ...fragments], { minLength: 2 * fragments.length });
    const property = fc.asyncProperty(orders, async (order) => {
      const result = await read(order);
      expect([callIds(result), result.summary.skipped]).toEqual([['c1'], {}]);
    });
    await fc.assert(property, { seed: 1, numRuns: 50 });
  });

  test('with one missing are counted, and give no message', async () => {
    const { events, summary } = await read(FRAGMENTS[4].toSpliced(1, 1));
    expect(events).toEqual([]);
    expect(summary.skipped).toEqual({ 'IP fragments of packets that are not all there': FRAGMENTS[4].length - 1 });
  });
});

describe('SIP over TCP', () => {
  const segments = (size, origin = 1000, bytes = STREAM) =>
    cut(bytes, size).map(([offset, piece]) => ipv4(6, tcp((origin + offset) >>> 0, piece)));
  const syn = (origin) => ipv4(6, tcp(origin - 1, Buffer.alloc(0), { flags: 2 }));

  test.each([[[]], [['-6', '2001:db8::1,2001:db8::2']]])("text2pcap's segments %j", async (options) => {
    const path = scratch({ dump: hexDump(cut(STREAM, 250).map(([, piece]) => piece)) });
    tool('text2pcap', ...options, '-T', '40000,5070', path('dump'), path('out'));
    expect(callIds(await decode(readFileSync(path('out'))))).toEqual(['c1', 'c2', 'c3']);
  });

  test('shuffled, sent again in other sizes, and across the wrap', async () => {
    const origin = 2 ** 32 - 500;
    const orders = fc.tuple(fc.integer({ min: 20, max: 1500 }), fc.integer({ min: 20, max: 1500 })).chain((sizes) => {
      const all = sizes.flatMap((size) => segments(size, origin));
      return fc.shuffledSubarray(all, { minLength: all.length });
    });
    const property = fc.asyncProperty(orders, async (order) => {
      expect(callIds(await read([syn(origin), ...order]))).toEqual(['c1', 'c2', 'c3']);
    });
    await fc.assert(property, { seed: 1, numRuns: 100 });
  });

  test('a capture that starts anywhere in a message gives the ones after it', async () => {
    for (let start = 1; start < LENGTH; start += 7) {
      expect(callIds(await read(segments(19, 5, STREAM.subarray(start))))).toEqual(['c2', 'c3']);
    }
  });

  test('a segment that the capture missed costs one message, and that is said', async () => {
    const result = await read(segments(100).toSpliced(Math.ceil(LENGTH / 100) + 1, 1));
    expect(callIds(result)).toEqual(['c1', 'c3']);
    expect(result.warnings).toEqual([expect.stringContaining('bytes are missing from SIP over TCP')]);
  });

  test('an acknowledgement ends the wait at a gap, so that an answer follows its offer', async () => {
    const [first, , third] = segments(LENGTH);
    const back = { acknowledged: 1000 + STREAM.length, ports: [5060, 40000] };
    const answer = ipv4(6, tcp(1, message('back'), back), { hosts: [2, 1] });
    expect((await read([first, third, answer])).of('sip').map(({ callId, call }) => [callId, call])).toEqual([
      ['c1', 1],
      ['c3', 2],
      ['back', 3],
    ]);
  });

  test('a new connection on the same ports starts afresh', async () => {
    const result = await read([syn(1000), segments(100)[0], syn(900), ...segments(100, 900)]);
    expect(callIds(result)).toEqual(['c1', 'c2', 'c3']);
    expect(result.summary.skipped).toMatchObject({ 'TCP with only part of a SIP message': 1 });
  });

  test("TLS is named, and drachtio's control link is not taken for the wire", async () => {
    const frame = Buffer.concat([Buffer.from('400#0a-1b|sip|network|\r\n'), MESSAGES[0]]);
    const { events, summary } = await read([
      ipv4(6, tcp(1, hex('170303 0001 00'), { ports: [1, 5061] })),
      ipv4(6, tcp(1, frame)),
    ]);
    expect([events, summary.skipped]).toEqual([[], { 'TLS, which is encrypted': 1, 'TCP that is not SIP': 1 }]);
  });
});
