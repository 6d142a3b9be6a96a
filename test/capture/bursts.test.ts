import { readdirSync } from 'node:fs';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { writeMcpttInfo } from '../../src/mcx/bodies/mcptt-info.js';
import { INDICATOR } from '../../src/mcx/floor/message.js';
import { createDecoder, decodeAll } from '../../src/media/codecs.js';
import { OpusCoder, opusProblem } from '../../src/media/opus.js';
import { bytesOf } from '../../src/media/samples.js';
import { joinBodies } from '../../src/sip/multipart.js';
import { sox } from '../audio/sox.js';
import {
  AES_HEADER,
  AES_SYNC,
  CLEAR_HEADER,
  hex,
  issi,
  octetAligned,
  rtp,
  spurt,
  tetraPayload,
} from '../media/packets.js';
import { clip, framesOf } from '../support/likeness.js';
import { scratch } from '../support/scratch.js';
import {
  AMR_WB,
  channel,
  CLIENT,
  decode,
  FLOOR,
  floor,
  heard,
  inOrder,
  sdp,
  SERVER,
  setUp,
  SIP,
  sip,
  SPEECH,
  voice,
} from './support.js';

const PCM = clip('mayday').subarray(0, 32_000);
const [AMR, IMBE, TETRA] = ['AMR-WB', 'IMBE', 'TETRA'].map((codec) => framesOf(codec, PCM).slice(0, 60));
const amr = (from, to) => AMR.slice(from, to).map((frame) => octetAligned(frame));
const P25 = { 100: 'X-TIA-P25-IMBE/8000' };
const ptt = (send, time, payloads, first = 0) => voice(send, time, payloads, { payloadType: 100, ticks: 1, first });

async function record(datagrams, options) {
  const out = scratch()();
  return { ...(await decode(datagrams, { out, ...options })), files: readdirSync(out) };
}

/** Compares bytes, since a failure's difference of samples would take minutes to print. */
const expectSound = (burst, pcm) => expect(bytesOf(heard(burst).pcm).equals(bytesOf(pcm))).toBe(true);

function withLoss(codec, frames, isLost) {
  const decoder = createDecoder(codec);
  return Int16Array.from(frames.flatMap((frame, i) => [...(isLost(i) ? decoder.conceal() : decoder.decode(frame))]));
}

describe('MCPTT', () => {
  const talks = [
    FLOOR.up(0.9, floor('request', { priority: 9 })),
    FLOOR.down(0.95, floor('granted', { duration: 30 })),
    voice(SPEECH.up, 1, amr(0, 20)),
    FLOOR.up(1.37, floor('release')),
    FLOOR.down(1.4, floor('idle')),
    FLOOR.down(1.53, floor('taken', { grantedParty: 'sip:bob@example.org' })),
    voice(SPEECH.down, 1.5, amr(20, 40)),
    FLOOR.down(1.89, floor('taken', { grantedParty: 'sip:carol@example.org', indicator: INDICATOR.emergency })),
    voice(SPEECH.down, 1.9, amr(40, 60), { first: 20 }),
    FLOOR.down(2.4, floor('idle')),
  ];

  test('the floor cuts the bursts and names their talkers, though voice and messages overtake each other', async () => {
    const { bursts, events, files } = await record(inOrder(setUp(), ...talks));
    expect(
      bursts.map(({ talker, priority, emergency, ending, call }) => [talker, priority, emergency, ending, call]),
    ).toEqual([
      ['sip:alice@example.org', 9, undefined, 'release', 1],
      ['sip:bob@example.org', undefined, undefined, 'next-talker', 1],
      ['sip:carol@example.org', undefined, true, 'idle', 1],
    ]);
    bursts.forEach((burst, i) => expectSound(burst, decodeAll('AMR-WB', AMR.slice(20 * i, 20 * i + 20))));
    expect(files).toEqual(['burst-0001-alice.wav', 'burst-0002-bob.wav', 'burst-0003-carol.wav']);
    expect(heard(bursts[0]).rate).toBe(16_000);
    expect(events).toEqual(inOrder(events));
  });

  test('without SDP it takes a flag, and the hint names it', async () => {
    const { bursts, warnings } = await decode(inOrder(...talks));
    expect(bursts).toEqual([]);
    expect(warnings).toEqual([5000, 4000].map((port) => expect.stringContaining(`add --format ${port}=AMR-WB`)));
    const flagged = await decode(inOrder(...talks), { codec: 'AMR-WB' });
    expect(flagged.bursts.map(({ talker, frames }) => [talker, frames])).toEqual([
      [undefined, 20],
      ['sip:bob@example.org', 20],
      ['sip:carol@example.org', 20],
    ]);
  });

  test('a floor that was granted unseen still ends at the release', async () => {
    const again = [
      FLOOR.up(1.21, floor('release')),
      FLOOR.down(1.25, floor('granted')),
      voice(SPEECH.up, 1.3, amr(10, 15), { first: 10 }),
    ];
    const { bursts } = await decode(inOrder(setUp(), voice(SPEECH.up, 1, amr(0, 10)), ...again));
    expect(bursts).toMatchObject([{ frames: 10, ending: 'release', talker: 'sip:alice@example.org' }, { frames: 5 }]);
  });

  test('the loss of its first packets counts against a burst', async () => {
    const clipped = voice(SPEECH.up, 5, amr(0, 10), { first: 12 });
    const { bursts } = await decode(inOrder(setUp(), voice(SPEECH.up, 1, amr(0, 10)), clipped));
    expect(bursts.map(({ lostPackets }) => lostPackets)).toEqual([0, 2]);
  });

  test('repeats are folded into one line, and cut no burst', async () => {
    const taken = [0.9, 1.1, 1.3].map((time) => FLOOR.down(time, floor('taken', { grantedParty: 'sip:b@x' })));
    const capture = inOrder(setUp(), setUp(AMR_WB, AMR_WB, { time: 0.5 }), taken, voice(SPEECH.down, 1, amr(0, 30)));
    const { events } = await decode(capture);
    expect(events.map(({ type, repeats }) => `${type} ${repeats ?? 0}`)).toEqual([
      'sip 1',
      'sip 1',
      'floor 2',
      'voice 0',
      'burst 0',
    ]);
    expect((await decode(capture, { all: true })).events).toHaveLength(9);
  });

  test("a server's multipart INVITE gives the format, the emergency and the invited user", async () => {
    const info = { callingUser: 'sip:bob@x', callingGroup: 'sip:fire@x', requestUri: 'sip:dave@x', emergency: true };
    const { type, text } = joinBodies([
      writeMcpttInfo(info),
      { type: 'application/sdp', text: sdp(SERVER, 5000, AMR_WB) },
    ]);
    const { events, bursts } = await decode([
      SIP.down(0, sip('INVITE', { type, body: text })),
      SIP.up(0.1, sip('200 OK', { toTag: 'b', body: sdp(CLIENT, 4000, AMR_WB) })),
      FLOOR.down(0.9, floor('granted')),
      ...voice(SPEECH.up, 1, amr(0, 5)),
    ]);
    expect(events[0]).toMatchObject({ from: 'sip:bob@x', to: 'sip:dave@x', group: 'sip:fire@x', emergency: true });
    expect(bursts).toMatchObject([{ talker: 'sip:dave@x', emergency: true, frames: 5 }]);
  });

  test('one port for two calls keeps their talkers apart', async () => {
    const [speech, control] = [channel(4100, 5000), channel(4102, 5002)];
    const second = [
      SIP.up(0.2, sip('INVITE', { callId: 'c2', from: 'erin', body: sdp(CLIENT, 4100, AMR_WB) })),
      SIP.down(0.3, sip('200 OK', { callId: 'c2', toTag: 'b', body: sdp(SERVER, 5000, AMR_WB) })),
      control.down(0.9, floor('granted')),
    ];
    const { bursts } = await decode(
      inOrder(setUp(), second, voice(SPEECH.up, 1, amr(0, 5)), voice(speech.up, 1, amr(0, 9))),
    );
    expect(bursts).toMatchObject([
      { call: 1, talker: 'sip:alice@example.org', frames: 5 },
      { call: 2, talker: 'sip:erin@example.org', frames: 9 },
    ]);
  });
});

describe('formats', () => {
  const tetra = TETRA.slice(0, 20).flatMap((_, i, all) => (i % 2 ? [] : [tetraPayload(all.slice(i, i + 2))]));
  const sendTetra = (send, time, payloads, options) => voice(send, time, payloads, { ticks: 480, ms: 60, ...options });
  const TETRA_SDP = { 96: 'TETRA/8000' };

  test("each way goes by its receiver's payload numbers", async () => {
    const capture = inOrder(
      setUp({ ...AMR_WB, 97: 'TETRA/8000' }, { ...TETRA_SDP, 97: AMR_WB[96] }),
      sendTetra(SPEECH.up, 1, tetra),
      voice(SPEECH.down, 2, amr(0, 5)),
    );
    const { bursts } = await record(capture);
    expect(bursts).toMatchObject([{ codec: 'TETRA', seconds: 0.6 }, { codec: 'AMR-WB' }]);
    expectSound(bursts[0], decodeAll('TETRA', TETRA.slice(0, 20)));
  });

  test('a re-INVITE changes the format from then on', async () => {
    const again = setUp(TETRA_SDP, TETRA_SDP, { time: 1.15, cseq: '2 INVITE', toTag: 'b' });
    const { bursts } = await decode(
      inOrder(setUp(), voice(SPEECH.up, 1, amr(0, 5)), again, sendTetra(SPEECH.up, 1.2, tetra, { first: 5 })),
    );
    expect(bursts).toMatchObject([
      { codec: 'AMR-WB', frames: 5, ending: 'new-format' },
      { codec: 'TETRA', frames: 20 },
    ]);
  });

  test('a packing that is not the negotiated one is read, and named', async () => {
    const { bursts, warnings } = await decode(inOrder(setUp({ 96: 'AMR-WB/16000' }), voice(SPEECH.up, 1, amr(0, 9))));
    expect(bursts).toMatchObject([{ frames: 9, octetAligned: true }]);
    expect(warnings).toEqual([expect.stringContaining('AMR-WB is octet-aligned, against its SDP')]);
  });

  test('a wrong SDP gets a hint, and a flag with a port overrides it', async () => {
    const capture = inOrder(setUp(), sendTetra(SPEECH.up, 1, tetra));
    expect((await decode(capture)).warnings).toEqual([expect.stringMatching(/malformed AMR-WB.*--format 5000=TETRA/)]);
    expect((await decode(capture, { codecsByPort: new Map([[5000, 'TETRA']]) })).bursts).toMatchObject([
      { frames: 20 },
    ]);
  });

  test('a codec that is not built in is named', async () => {
    const { summary } = await decode(inOrder(setUp({ 96: 'EVS/16000' }), voice(SPEECH.up, 1, amr(0, 4))));
    expect(summary.skipped).toEqual({ 'RTP in EVS': 4 });
  });

  test('frames that are sent again as redundancy count once', async () => {
    const payloads = AMR.slice(1, 10).map((frame, i) => octetAligned(AMR[i], frame));
    const { bursts } = await record(inOrder(setUp(), voice(SPEECH.up, 1, payloads)));
    expectSound(bursts[0], decodeAll('AMR-WB', AMR.slice(0, 10)));
  });

  test.each([
    [0, 'ul', 'PCMU'],
    [8, 'al', 'PCMA'],
  ])('payload type %i needs no SDP, and sounds as sox decodes it', async (payloadType, law, codec) => {
    const octets = Buffer.from(Array.from({ length: 720 }, (_, i) => i));
    const payloads = [0, 240, 480].map((at) => octets.subarray(at, at + 240));
    const { bursts } = await record(voice(SPEECH.up, 0, payloads, { payloadType, ticks: 240, ms: 30 }));
    expect(bursts).toMatchObject([{ codec, seconds: 0.09 }]);
    expect(bytesOf(heard(bursts[0]).pcm)).toEqual(sox(`-t ${law} -r 8000 -c 1 - -t s16 -`, octets));
  });

  test.skipIf(opusProblem())('Opus comes out at 16 kHz, and a telephone event is listed once', async () => {
    const coder = new OpusCoder();
    const payloads = [0, 1, 2].map((i) => coder.encode(bytesOf(PCM.subarray(320 * i, 320 * i + 320))));
    const key = voice(SPEECH.up, 1.1, [hex('0b0a00a0'), hex('0b8a0140')], { payloadType: 101, first: 3, ticks: 0 });
    const call = setUp({ 96: 'opus/48000/2', 101: 'telephone-event/48000' });
    const { bursts, of } = await record(inOrder(call, voice(SPEECH.up, 1, payloads, { ticks: 960 }), key));
    expect([heard(bursts[0]).rate, heard(bursts[0]).pcm.length, bursts[0].lostPackets]).toEqual([16_000, 960, 0]);
    expect(of('dtmf')).toMatchObject([{ code: 11 }]);
  });

  test('a header with CSRC, extension and padding is stepped over', async () => {
    const dress = ({ data, ...rest }) => ({
      ...rest,
      data: Buffer.concat([
        hex('b1'),
        data.subarray(1, 12),
        hex('00000009 bede0001 10ff0000'),
        data.subarray(12),
        hex('000003'),
      ]),
    });
    const { bursts } = await record(inOrder(setUp(), voice(SPEECH.up, 1, amr(0, 5)).map(dress)));
    expectSound(bursts[0], decodeAll('AMR-WB', AMR.slice(0, 5)));
  });

  test('a lone datagram that passes for G.711 is not a burst', async () => {
    const { summary } = await decode([
      SPEECH.up(0, rtp({ payloadType: 0, sequence: 1, timestamp: 1, ssrc: 1 }, Buffer.alloc(160))),
    ]);
    expect(summary).toMatchObject({ bursts: 0, skipped: { 'UDP of other protocols': 1 } });
  });
});

describe.each([
  ['AMR-WB', AMR, AMR_WB, voice(SPEECH.up, 1, amr(0, 60), { first: 65_520 })],
  ['IMBE', IMBE, P25, ptt(SPEECH.up, 1, spurt(IMBE), 65_520)],
])('%s on a bad network', (codec, frames, formats, packets) => {
  test('jitter and duplicates change no sample', async () => {
    const copies = fc.array(fc.integer({ min: 0, max: 400 }), { minLength: 1, maxLength: 2 });
    const property = fc.asyncProperty(fc.array(copies, { minLength: 60, maxLength: 60 }), async (delays) => {
      const arrivals = packets.flatMap((packet, i) =>
        delays[i].map((ms) => ({ ...packet, time: packet.time + ms / 1000 })),
      );
      const { bursts, summary } = await record(inOrder(setUp(formats), arrivals));
      expect(bursts).toHaveLength(1);
      expectSound(bursts[0], decodeAll(codec, frames));
      expect(summary).toMatchObject({ lost: 0, late: 0, duplicates: arrivals.length - 60 });
    });
    await fc.assert(property, { seed: 1, numRuns: 15 });
  });

  test('lost packets are reported and concealed in their places, also for more than a superframe', async () => {
    const isLost = (i) => i === 5 || (i >= 20 && i < 41);
    const { bursts, of } = await record(
      inOrder(
        setUp(formats),
        packets.filter((_, i) => !isLost(i)),
      ),
    );
    expect(bursts).toMatchObject([{ frames: 60, lostPackets: 22, lostFrames: 22 }]);
    expect(of('loss')).toMatchObject([{ packets: 22, gaps: 2 }]);
    expectSound(bursts[0], withLoss(codec, frames, isLost));
  });

  test('a packet that is overtaken is counted, and one over a second late is lost', async () => {
    const delayed = packets.with(2, { ...packets[2], time: 2.5 }).with(30, { ...packets[30], time: 1.65 });
    const { summary, bursts } = await decode(
      inOrder(setUp(formats), delayed.slice(0, 50)).toSpliced(-1, 0, SIP.up(2.49, hex('00'))),
    );
    expect(bursts).toMatchObject([{ frames: 50, lostFrames: 1 }]);
    expect(summary).toMatchObject({ late: 1, reordered: 2 });
  });
});

describe('ISSI', () => {
  test('a new call on the same ports, with the same numbers, is no duplicate', async () => {
    const payloads = [...spurt(IMBE.slice(0, 20)), issi({ type: 3 })];
    const { bursts } = await decode(inOrder(ptt(SPEECH.up, 0, payloads), ptt(SPEECH.up, 4, payloads)));
    expect(bursts).toMatchObject(Array(2).fill({ frames: 20, talker: '1@bee00.3a1', ending: 'end' }));
  });

  test('an emergency counts from the service options, and a spurt without END stops by itself', async () => {
    const payloads = [issi({ type: 4, options: 0x84 }), ...spurt(IMBE.slice(0, 20), { options: 0 })];
    const { of, bursts } = await decode([...ptt(SPEECH.up, 0, payloads), SIP.up(9, hex('00'))]);
    expect(of('issi')).toMatchObject([{ message: 'start', emergency: true }]);
    expect(bursts).toMatchObject([{ emergency: true, ending: 'silence', time: 0.4 }]);
  });
});

describe('an encrypted burst leaves no file', () => {
  const stolen = (control) => Buffer.concat([Buffer.of(0x80 | control, 0), TETRA[0], Buffer.of(control, 0), TETRA[1]]);
  const tetra = (controls) =>
    inOrder(setUp({ 96: 'TETRA/8000' }), voice(SPEECH.up, 1, controls.map(stolen), { ticks: 480, ms: 60 }));
  const tagged = Array(60).fill(Buffer.alloc(170, 0x55));
  const turning = [
    ...spurt(IMBE.slice(0, 54), { header: CLEAR_HEADER }),
    ...spurt(IMBE.slice(0, 18), { sync: AES_SYNC }),
  ];

  test.each([
    [
      'header word',
      ptt(SPEECH.up, 0, spurt(IMBE, { header: AES_HEADER, sync: AES_SYNC })),
      { cipher: 'AES-256', keyId: 0x1234 },
    ],
    ['service option', ptt(SPEECH.up, 0, spurt(IMBE.slice(0, 3), { options: 0x44 })), { frames: 3 }],
    ['sync, after a clear start', ptt(SPEECH.up, 0, turning), { frames: 72 }],
    [
      'SDP',
      inOrder(setUp(AMR_WB, AMR_WB, { protocol: 'RTP/SAVP' }), voice(SPEECH.up, 1, tagged)),
      { cipher: 'SRTP', seconds: 1.2 },
    ],
    [
      'SRTP tags on G.711',
      voice(SPEECH.up, 0, tagged, { payloadType: 0, ticks: 160 }),
      { cipher: 'SRTP', guessed: true },
    ],
    ['undecrypted TETRA blocks', tetra([1, 1, 1]), { frames: 6 }],
    ['TETRA halves stolen for the user plane', tetra([0x10, 0, 0, 0, 0x10, 0]), { guessed: true }],
  ])('known by its %s', async (_, capture, fields) => {
    const { bursts, files, summary } = await record(capture);
    expect(bursts).toMatchObject([{ encrypted: true, ...fields }]);
    expect([files, bursts[0].file, summary.encrypted]).toEqual([[], undefined, 1]);
  });

  test('but TETRA halves stolen for control do not make it so', async () => {
    const { bursts, files } = await record(tetra([8, 0, 0, 0, 8, 0]));
    expect([bursts[0].lostFrames, files.length]).toEqual([2, 1]);
  });
});

describe('clear voice is written, though SRTP is', () => {
  const offer = (time, body) => SIP.up(time, sip('INVITE', { body }));
  const answer = (time, body) => SIP.down(time, sip('200 OK', { toTag: 'b', body }));

  test('on an offered line that the answer declines', async () => {
    const secure = (port) => `m=audio ${port} RTP/SAVP 96\r\na=rtpmap:96 AMR-WB/16000\r\nm=audio`;
    const { bursts } = await record(
      inOrder(
        offer(0, sdp(CLIENT, 4000, AMR_WB).replace('m=audio', secure(4100))),
        answer(0.1, sdp(SERVER, 5000, AMR_WB).replace('m=audio', secure(0))),
        voice(SPEECH.up, 1, amr(0, 20)),
      ),
    );
    expect(bursts).toMatchObject([{ frames: 20, file: expect.any(String) }]);
  });

  test("on the other hop of a proxy's call", async () => {
    const secured = channel(6000, 7000);
    const { bursts } = await record(
      inOrder(
        offer(0, sdp(CLIENT, 6000, AMR_WB, 'RTP/SAVP')),
        offer(0.1, sdp(CLIENT, 4000, AMR_WB)),
        answer(0.2, sdp(SERVER, 5000, AMR_WB)),
        answer(0.3, sdp(SERVER, 7000, AMR_WB, 'RTP/SAVP')),
        [SPEECH.up, SPEECH.down, secured.up, secured.down].flatMap((send, i) => voice(send, 1 + i, amr(0, 20))),
      ),
    );
    expect(bursts.map(({ file, cipher }) => (file ? 'clear' : cipher))).toEqual(['clear', 'clear', 'SRTP', 'SRTP']);
  });
});

test('more streams than are followed at once lose no burst', async () => {
  const streams = Array.from({ length: 9000 }, (_, i) => voice(channel(10_000 + i, 5000).up, 0, amr(0, 2)));
  const { bursts } = await decode(streams.flat(), { codec: 'AMR-WB' });
  expect(bursts.reduce((sum, { frames }) => sum + frames, 0)).toBe(18_000);
  expect(bursts.some(({ ending }) => ending === 'limit')).toBe(true);
});
