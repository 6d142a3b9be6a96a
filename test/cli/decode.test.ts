import { once } from 'node:events';
import { mkdirSync, readdirSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { INDICATOR } from '../../src/mcx/floor/message.js';
import { channel, FLOOR, floor, inOrder, setUp, SIP, sip, SPEECH, voice } from '../capture/support.js';
import { AES_HEADER, issi, octetAligned, spurt, Z } from '../media/packets.js';
import { writePcap } from '../support/pcap.js';
import { scratch } from '../support/scratch.js';
import { iwf, launch } from './iwf.js';

const speech = (packets) => voice(SPEECH.down, 1, Array(packets).fill(octetAligned(Z)));
const call = (grantedParty, ...more) =>
  writePcap(
    inOrder(
      setUp(),
      FLOOR.down(0.9, floor('taken', { grantedParty, indicator: INDICATOR.emergency })),
      speech(50).toSpliced(10, 2),
      FLOOR.down(2, floor('idle')),
      ...more,
    ),
  );
const PCAP = call('sip:bob@example.org');
/** A line for each message, and far more than a pipe holds. */
const chatter = (time) =>
  Array.from({ length: 5000 }, (_, i) => SIP.up(time + i, sip('OPTIONS', { cseq: `${i} OPTIONS` })));

test('the timeline, as a person reads it', async () => {
  const radio = [
    issi({ type: 0 }),
    issi({ type: 0 }),
    ...spurt([Buffer.alloc(11)], { header: AES_HEADER }),
    issi({ type: 3 }),
  ];
  const path = scratch({
    in: call('sip:bob@example.org', voice(channel(6000, 7000).up, 3, radio), SIP.up(4, Buffer.of(0))),
  });
  const { code, stdout, stderr } = await iwf('decode', path('in'), '--out', path('new/wavs'));
  expect([code, stderr]).toEqual([0, '']);
  expect(stdout.replace(path(), 'DIR')).toMatchInlineSnapshot(`
    "    TIME  PACKET  FROM             TO               CALL  EVENT
       0.000       1  192.0.2.1:5060   192.0.2.2:5060      1  SIP    INVITE  sip:alice@example.org to sip:fire@example.org, audio 192.0.2.1:4000 [96 AMR-WB octet-aligned], floor 192.0.2.1:4002
       0.010       2  192.0.2.2:5060   192.0.2.1:5060      1  SIP    200 OK (INVITE)  audio 192.0.2.2:5000 [96 AMR-WB octet-aligned], floor 192.0.2.2:5002
       0.900       3  192.0.2.2:5002   192.0.2.1:4002      1  floor  Taken  EMERGENCY, sip:bob@example.org
       1.000       4  192.0.2.2:5000   192.0.2.1:4000      1  voice  burst 1 begins  sip:bob@example.org, AMR-WB
       1.240      14  192.0.2.2:5000   192.0.2.1:4000      1  RTP    LOST 2 packets
       2.000      52  192.0.2.2:5002   192.0.2.1:4002      1  floor  Idle
       2.000      52  192.0.2.2:5000   192.0.2.1:4000      1  voice  burst 1 ends  EMERGENCY, sip:bob@example.org, 1.00 s, 50 frames of AMR-WB octet-aligned, LOST 2 packets and 2 frames, DIR/new/wavs/burst-0001-bob.wav
       3.000      53  192.0.2.1:6000   192.0.2.2:7000         ISSI   REQUEST  unit 1@bee00.3a1, priority 4, TSN 2  (sent 2 times)
       3.040      55  192.0.2.1:6000   192.0.2.2:7000         voice  burst 2 begins  unit 1@bee00.3a1, IMBE
       3.060      56  192.0.2.1:6000   192.0.2.2:7000         ISSI   END  TSN 2
       3.060      56  192.0.2.1:6000   192.0.2.2:7000         voice  burst 2 ends  ENCRYPTED (AES-256, key 0x1234), unit 1@bee00.3a1, 0.02 s, 1 frame of IMBE, no loss

    Capture  57 packets in 4.000 s, from 1970-01-01 00:00:00.000 UTC
    Control  1 call, 2 SIP messages, 2 floor messages, 3 ISSI PTT messages
    RTP      52 packets, 2 lost
    Voice    2 talk bursts, 1 encrypted, 1 written as WAV
    Skipped  1 packet: UDP of other protocols
    "
  `);
  expect(readdirSync(path('new/wavs'))).toEqual(['burst-0001-bob.wav']);
});

test('a gzipped capture on standard input gives one JSON document', async () => {
  const { child, done } = launch(['decode', '-', '--json', '--format', '5000=tetra', '--format', '4000=amr-wb']);
  child.stdin.end(gzipSync(PCAP));
  const { code, stdout, stderr } = await done;
  expect([code, stderr]).toEqual([0, '']);
  const { events, summary, warnings } = JSON.parse(stdout);
  expect(events.at(-1)).toMatchObject({ type: 'burst', codec: 'AMR-WB', frames: 50, lostPackets: 2 });
  expect([summary.packets, summary.whole, warnings]).toEqual([52, true, []]);
});

test("a talker's name steers neither the terminal nor a path", async () => {
  const name = '../../\x1b[2J\u009b\u202e\n/x';
  const path = scratch({ in: call(name) });
  const [text, json] = await Promise.all([
    iwf('decode', path('in'), '--out', path('a/b')),
    iwf('decode', path('in'), '--json'),
  ]);
  expect(text.stdout).toContain('../../\\u001b[2J\\u009b\\u202e\\u000a/x');
  expect(text.stdout + json.stdout).not.toMatch(/[^\n -~]/);
  expect(JSON.parse(json.stdout).events.at(-1).talker).toBe(name);
  expect(readdirSync(path(), { recursive: true }).sort()).toEqual(['a', 'a/b', 'a/b/burst-0001-2J-x.wav', 'in']);
});

test('a cut-off capture warns and succeeds; a damaged one fails, with its JSON whole', async () => {
  const path = scratch({ cut: PCAP.subarray(0, -5), damaged: Buffer.concat([PCAP, Buffer.alloc(16, 0xee)]) });
  const [cut, damaged] = await Promise.all([iwf('decode', path('cut')), iwf('decode', path('damaged'), '--json')]);
  expect(cut).toMatchObject({
    code: 0,
    stderr: expect.stringMatching(/^warning: the capture is cut off after packet 51/),
  });
  expect(cut.stdout).toContain('50 frames');
  expect(damaged).toMatchObject({ code: 1, stderr: expect.stringContaining('the capture is damaged') });
  expect(JSON.parse(damaged.stdout)).toMatchObject({ summary: { bursts: 1, whole: false }, error: expect.any(String) });
});

test.each([
  [['none'], 1, /cannot read .*no such file/],
  [[''], 1, /it is a folder/],
  [['text'], 1, /text: the file is text, not a pcap/],
  [['in', '--out', 'text'], 1, /cannot write to .*text: file already exists/],
  [['in', '--format=G729'], 2, /one of AMR-WB, IMBE, TETRA/],
])('%j fails, and names the cause', async (args, code, cause) => {
  const path = scratch({ in: PCAP, text: sip('INVITE') });
  const result = await iwf('decode', ...args.map((arg) => (arg.startsWith('--') ? arg : path(arg))));
  expect(result).toEqual({ code, stdout: '', stderr: expect.stringMatching(cause) });
});

test('a WAV that cannot be written fails, and leaves no part behind', async () => {
  const path = scratch({ in: PCAP });
  mkdirSync(path('out/burst-0001-bob.wav'), { recursive: true });
  expect(await iwf('decode', path('in'), '--out', path('out'))).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('cannot write to'),
  });
  expect(readdirSync(path('out'))).toEqual(['burst-0001-bob.wav']);
});

test('a reader that leaves ends it quietly, though its input stays open', async () => {
  const { child, done } = launch(['decode', '-']);
  child.stdin.on('error', () => undefined).write(writePcap(chatter(0)));
  await once(child.stdout, 'data');
  child.stdout.destroy();
  expect(await done).toMatchObject({ code: 0, stderr: '' });
});

test('but with --out it goes on to write the WAVs', async () => {
  const late = [...setUp(), ...speech(5)].map((datagram) => ({ ...datagram, time: 6000 + datagram.time }));
  const path = scratch({ in: writePcap([...chatter(0), ...late]) });
  const { child, done } = launch(['decode', path('in'), '--out', path('out')]);
  child.stdout.destroy();
  expect(await done).toMatchObject({ code: 0, stderr: '' });
  expect(readdirSync(path('out'))).toEqual(['burst-0001.wav']);
});

test('events come while the input is open, and an interrupt finishes the open burst', async () => {
  const path = scratch();
  const { child, done } = launch(['decode', '-', '--out', path(), '--json']);
  child.stdin.write(writePcap([...setUp(), ...speech(700)]));
  await once(child.stdout, 'data');
  child.kill('SIGINT');
  const { code, stdout } = await done;
  expect([code, JSON.parse(stdout).error, readdirSync(path())]).toEqual([1, 'interrupted', ['burst-0001.wav']]);
});

test('a big file shows its progress on standard error', async () => {
  const path = scratch({ in: writePcap(Array(400).fill(SIP.up(0, Buffer.alloc(60_000)))) });
  const { stderr } = await iwf('decode', path('in'));
  expect(stderr).toMatch(/^(read \d+ MB of 24 MB \(\d+%\)\n){9,10}$/);
});
