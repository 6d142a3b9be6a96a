import { readdirSync, readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { CaptureError } from '../../src/capture/file/packet.js';
import { TextReport } from '../../src/cli/decode/reports.js';
import { writeMcpttInfo } from '../../src/mcx/bodies/mcptt-info.js';
import { joinBodies } from '../../src/sip/multipart.js';
import { CLEAR_HEADER, hex, issi, octetAligned, SID, spurt, tetraPayload, Z } from '../media/packets.js';
import { writePcap } from '../support/pcap.js';
import { scratch } from '../support/scratch.js';
import {
  AMR_WB,
  channel,
  CLIENT,
  decode,
  FLOOR,
  floor,
  inOrder,
  ipv4,
  ipv6,
  pcapOf,
  sdp,
  setUp,
  SIP,
  sip,
  SPEECH,
  tcp,
  tool,
  udp,
  voice,
} from './support.js';

const RUNS = Number(process.env.IWF_MUTATION_RUNS ?? 150);
const FORMATS = { ...AMR_WB, 97: 'TETRA/8000', 98: 'opus/48000/2', 101: 'telephone-event/8000' };
const { type, text } = joinBodies([
  { type: 'application/sdp', text: sdp(CLIENT, 4000, FORMATS) },
  writeMcpttInfo({ callingUser: 'sip:bob@x', emergency: true }),
  { type: 'application/x-tia-p25-issi', text: 'c-p:1\r\n' },
]);
const INVITE = sip('INVITE', { type, body: text, headers: ['Priority: 4;e', 'Warning: 399 x "y"', 'Expires: 5'] });
const PTT = [
  issi({ type: 4 }),
  ...spurt(Array(4).fill(Buffer.alloc(11)), { header: CLEAR_HEADER, position: 10 }),
  issi({ type: 3 }),
];

const CALLS = inOrder(
  setUp(FORMATS),
  SIP.up(0.1, INVITE),
  FLOOR.down(
    0.9,
    floor('taken', { grantedParty: 'sip:b@x', track: { queueing: true, participantType: 'a', references: [1] } }),
  ),
  FLOOR.down(1.1, floor('deny', { reject: { cause: 1, phrase: 'no' } })),
  voice(SPEECH.down, 1, [octetAligned(Z), octetAligned(Z, SID), octetAligned(Z)]),
  voice(SPEECH.up, 1, Array(3).fill(tetraPayload([Buffer.alloc(18)])), { payloadType: 97, ticks: 240 }),
  voice(SPEECH.up, 2, [hex('48ff'), hex('48ff')], { payloadType: 98, ssrc: 2, ticks: 960 }),
  voice(SPEECH.up, 3, [Buffer.alloc(40), Buffer.alloc(40)], { payloadType: 8, ssrc: 3, ticks: 40 }),
  voice(SPEECH.up, 4, [hex('010a00a0')], { payloadType: 101, ssrc: 3, first: 2 }),
  voice(channel(6000, 7000).up, 5, PTT, { payloadType: 100 }),
);

const TRANSPORTS = pcapOf([
  ipv4(6, tcp(1, INVITE.subarray(0, 300))),
  ipv4(6, tcp(301, INVITE.subarray(300))),
  ipv4(17, udp(sip('BYE')).subarray(0, 64), { place: 0x2000 }),
  ipv4(17, udp(sip('BYE')).subarray(64), { place: 8 }),
  ipv6(0, Buffer.concat([hex('2c00 0104 00000000 1100 0000 00000001'), udp(sip('ACK'))])),
]);

const byte = fc.oneof(fc.nat(255), fc.constantFrom(0, 10, 13, 27, 32, 48, 128, 255));
/** Each overwrites bytes, and may drop some. */
const edits = fc.array(
  fc.tuple(fc.noBias(fc.nat()), fc.array(byte, { maxLength: 4 }), fc.constantFrom(0, 0, 0, 0, 1, 9)),
  {
    minLength: 1,
    maxLength: 8,
  },
);

const mutate = (bytes, changes, { drops }) =>
  changes.reduce((before, [place, values, dropped]) => {
    const at = place % (before.length + 1);
    const rest = before.subarray(at + values.length + (drops ? dropped : 0));
    return Buffer.concat([before.subarray(0, at), Buffer.from(values), rest]);
  }, bytes);

/** Returns whether the capture was read. */
async function survives(capture, out) {
  let result;
  try {
    result = await decode(capture, { out });
  } catch (error) {
    if (error instanceof CaptureError) return false;
    throw error;
  }
  const report = new TextReport();
  expect(report.events(result.events) + report.end(result)).not.toMatch(/[^\P{Cc}\n]|undefined|NaN/u);
  expect(result.bursts).toHaveLength(result.of('voice').length);
  return true;
}

function pcapng() {
  const path = scratch({ in: writePcap(CALLS) });
  tool('editcap', '-F', 'pcapng', path('in'), path('out'));
  return readFileSync(path('out'));
}

test.each([
  ['pcap', () => writePcap(CALLS)],
  ['pcapng', pcapng],
  ['TCP and fragments', () => TRANSPORTS],
  ['gzip', () => gzipSync(writePcap(CALLS))],
])('a mutated file of %s is read, or refused with a cause', async (_, make) => {
  const bytes = make();
  expect(await survives(bytes)).toBe(true);
  const property = fc.asyncProperty(
    edits,
    fc.boolean(),
    async (changes, drops) => void (await survives(mutate(bytes, changes, { drops }))),
  );
  await fc.assert(property, { seed: 1, numRuns: RUNS });
});

test('mutated datagrams are all read, and leave only WAVs', async () => {
  const out = scratch()();
  const damage = fc.array(fc.option(edits, { freq: 2 }), { minLength: CALLS.length, maxLength: CALLS.length });
  const property = fc.asyncProperty(damage, (changes) => {
    const mutated = CALLS.map((each, i) => ({ ...each, data: mutate(each.data, changes[i] ?? [], { drops: true }) }));
    return survives(mutated, out);
  });
  await fc.assert(property, { seed: 1, numRuns: RUNS });
  expect(readdirSync(out).filter((name) => !/^burst-[\w-]+\.wav$/.test(name))).toEqual([]);
  expect(readdirSync(out).length).toBeGreaterThan(4);
});
