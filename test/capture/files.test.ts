import { readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { writeWav } from '../../src/audio/wav.js';
import { hex, octetAligned, Z } from '../media/packets.js';
import { writePcap } from '../support/pcap.js';
import { scratch } from '../support/scratch.js';
import { be16, be32, decode, hexDump, ipv4, ipv6, pcapOf, setUp, sip, SPEECH, tool, udp, voice } from './support.js';

const CALL = [...setUp(), ...voice(SPEECH.up, 0.5, Array(20).fill(octetAligned(Z)))];
const PCAP = writePcap(CALL.map((datagram) => ({ ...datagram, time: 1_700_000_000.25 + datagram.time })));
const INVITE = sip('INVITE');

function edited(...options) {
  const path = scratch({ in: PCAP });
  tool('editcap', ...options, path('in'), path('out'));
  return readFileSync(path('out'));
}

describe('containers', () => {
  test.each(['pcap', 'nsecpcap', 'modpcap', 'pcapng'])(
    "editcap's %s reads alike in chunks of any size",
    async (format) => {
      const { events, summary } = await decode(PCAP);
      expect(summary).toMatchObject({
        start: '2023-11-14T22:13:20.250Z',
        seconds: 0.88,
        packets: 22,
        bursts: 1,
        whole: true,
      });
      const bytes = edited('-F', format);
      for (const chunkBytes of [1, 37, 65_536])
        expect(await decode(bytes, { chunkBytes })).toMatchObject({ events, summary });
    },
  );

  test("mergecap's interfaces each keep their link type and clock", async () => {
    const dump = `2023-11-14T22:13:20.350000000Z ${hexDump([sip('OPTIONS', { cseq: '1 OPTIONS' })])}`;
    const path = scratch({ raw: PCAP, dump });
    tool('text2pcap', '-t', 'ISO', '-u', '5060,5060', path('dump'), path('ethernet'));
    tool('mergecap', '-w', path('both'), path('raw'), path('ethernet'));
    expect(tool('capinfos', '-I', path('both')).toString()).toMatch(
      /Raw IP[^]*microseconds[^]*Ethernet[^]*nanoseconds/,
    );
    const { of } = await decode(readFileSync(path('both')));
    expect(of('sip').map(({ method, time }) => [method, time])).toEqual([
      ['INVITE', 0],
      ['INVITE', 0.01],
      ['OPTIONS', 0.1],
    ]);
  });

  test('a big-endian section with a binary clock, an offset and each kind of packet block reads as tshark reads it', async () => {
    const block = (type, ...fields) => {
      const body = Buffer.concat(fields, (Buffer.concat(fields).length + 3) & ~3);
      return Buffer.concat([be32(type), be32(body.length + 12), body, be32(body.length + 12)]);
    };
    const frame = (callId) => Buffer.concat([be32(2), ipv4(17, udp(sip('INVITE', { callId })))]);
    const timed = (ticks, data) => [...[0, 0, ticks, data.length, data.length].map(be32), data];
    const options = Buffer.concat([hex('0009 0001 8a000000 000e 0008 00000000'), be32(1_700_000_002), be32(0)]);
    const bytes = Buffer.concat([
      edited('-F', 'pcapng', '-a', '1:a comment'),
      block(0x0a0d0d0a, hex('1a2b3c4d 0001 0000 ffffffffffffffff')),
      block(1, be16(108), be16(0), be32(0), options),
      block(6, ...timed(512, frame('enhanced'))),
      block(0x99, be32(0)),
      block(2, ...timed(1024, frame('obsolete'))),
      block(3, be32(frame('simple').length), frame('simple')),
    ]);
    const path = scratch({ in: bytes });
    const fields = ['frame.number', 'sip.Call-ID', 'frame.time_relative'].flatMap((field) => ['-e', field]);
    const rows = tool('tshark', '-r', path('in'), '-Y', 'sip', '-T', 'fields', ...fields)
      .toString()
      .trim()
      .split('\n');
    const theirs = rows.map((row) => row.split('\t'));
    const ours = (await decode(bytes)).of('sip');
    expect(ours.map(({ packet, callId }) => [String(packet), callId])).toEqual(theirs.map((row) => row.slice(0, 2)));
    expect(ours.map(({ time }) => time)).toEqual([...theirs.slice(0, 4).map((row) => Number(row[2])), 2.75]);
  });

  test('a capture that is appended to itself gives its bursts twice', async () => {
    const long = writePcap([...CALL, SPEECH.up(9, hex('00'))]);
    const path = scratch({ in: long });
    tool('mergecap', '-a', '-w', path('out'), path('in'), path('in'));
    const { bursts, warnings } = await decode(readFileSync(path('out')));
    expect(bursts.map(({ frames }) => frames)).toEqual([20, 20]);
    expect(warnings).toEqual([expect.stringContaining('time goes back at packet 24')]);
  });

  test('gzip is unpacked, also in several members', async () => {
    const members = Buffer.concat([gzipSync(PCAP.subarray(0, 900)), gzipSync(PCAP.subarray(900))]);
    const { events } = await decode(PCAP);
    expect(await decode(members, { chunkBytes: 50 })).toMatchObject({ events, summary: { whole: true } });
  });
});

describe('links', () => {
  const MACS = '020000000002 020000000001';
  test.each([
    ['Ethernet with padding and a check sequence', 1, `${MACS} TYPE`, '0000 01020304'],
    ['VLAN', 1, `${MACS} 8100 0064 TYPE`, ''],
    ['QinQ', 1, `${MACS} 88a8 00c8 8100 0064 TYPE`, ''],
    ['Linux cooked', 113, '0000 0001 0006 0200000000010000 TYPE', ''],
    ['Linux cooked with VLAN', 113, '0000 0001 0006 0200000000010000 8100 0064 TYPE', ''],
    ['Linux cooked v2', 276, 'TYPE 0000 00000002 0001 00 06 0200000000010000', ''],
    ['raw IP', 101, '', ''],
    ['BSD loopback', 0, 'FAMILY000000', ''],
    ['OpenBSD loopback', 108, '000000FAMILY', ''],
  ])('%s, which tshark reads too', async (_, linkType, header, trailer) => {
    const frames = [
      [ipv4, '0800', '02'],
      [ipv6, '86dd', '18'],
    ].map(([ip, type, family]) =>
      Buffer.concat([hex(header.replace('TYPE', type).replace('FAMILY', family)), ip(17, udp(INVITE)), hex(trailer)]),
    );
    const path = scratch({ dump: hexDump(frames) });
    tool('text2pcap', '-l', linkType, path('dump'), path('out'));
    expect(tool('tshark', '-r', path('out'), '-T', 'fields', '-e', 'sip.Method').toString()).toBe('INVITE\nINVITE\n');
    expect((await decode(readFileSync(path('out')))).of('sip')).toMatchObject([
      { method: 'INVITE', source: '192.0.2.1:5060', destination: '192.0.2.2:5060' },
      { method: 'INVITE', source: '[2001:db8::1]:5060', destination: '[2001:db8::2]:5060' },
    ]);
  });

  test('other traffic is counted by its kind', async () => {
    const frames = [
      hex(`${MACS} 0806 0001`),
      ...[ipv4(1, hex('08')), ipv4(17, udp(hex('00'))), ipv4(17, hex('00'))].map((ip) =>
        Buffer.concat([hex(`${MACS} 0800`), ip]),
      ),
    ];
    expect((await decode(pcapOf(frames, 1))).summary.skipped).toEqual({
      'not IP': 1,
      ICMP: 1,
      'UDP of other protocols': 1,
      'malformed IP, UDP or TCP': 1,
    });
  });
});

describe('files that fall short', () => {
  test.each(['pcap', 'pcapng'])('a %s cut anywhere gives all that came before', async (format) => {
    const bytes = edited('-F', format);
    const seen = new Set();
    for (let length = 1000; length < bytes.length; length += 13) {
      const { summary, bursts, warnings, error } = await decode(bytes.subarray(0, length));
      expect(error).toBeUndefined();
      expect(bursts[0]?.frames ?? 0).toBe(Math.max(0, summary.packets - 2));
      expect(warnings).toEqual(
        summary.whole ? [] : [expect.stringContaining(`cut off after packet ${summary.packets}`)],
      );
      if (!summary.whole) seen.add(summary.packets);
    }
    expect([...seen].slice(-18)).toEqual(Array.from({ length: 18 }, (_, i) => 4 + i));
  });

  test('so does a gzip that is cut off, or fails its check', async () => {
    const packed = gzipSync(PCAP, { level: 0 });
    expect(await decode(packed.subarray(0, -20))).toMatchObject({
      summary: { packets: 21, whole: false },
      error: undefined,
    });
    expect(await decode(packed.subarray(0, -4))).toMatchObject({ summary: { packets: 22, whole: false } });
    const { error } = await decode(Buffer.from(packed).fill(0, packed.length - 8, packed.length - 4), {
      chunkBytes: 100,
    });
    expect(error).toContain('the gzip data is damaged');
  });

  test('damage stops the reading, and what came before is kept', async () => {
    const { error, bursts } = await decode(Buffer.concat([PCAP, Buffer.alloc(40, 0xee)]));
    expect(error).toMatch(/damaged: a packet claims \d+ bytes; nothing after packet 22/);
    expect(bursts).toMatchObject([{ frames: 20 }]);
  });

  test('a short snap length is named', async () => {
    const { warnings, summary } = await decode(edited('-s', 50));
    expect(warnings).toEqual([expect.stringContaining('the snap length kept only 50 bytes')]);
    expect(summary.skipped).toEqual({ 'cut short by the snap length': 22 });
  });

  test('an unknown link type is named', async () => {
    await expect(decode(edited('-T', 'ieee-802-11'))).rejects.toThrow('link type 105 (802.11) is not supported');
  });

  test("another analyser's format is named", async () => {
    await expect(decode(edited('-T', 'ether', '-F', 'snoop'))).rejects.toThrow('a snoop capture; convert it');
  });

  test.each([
    [Buffer.alloc(0), 'the file is empty'],
    [PCAP.subarray(0, 10), 'cut off before its first packet'],
    [gzipSync(PCAP).subarray(0, 12), 'cut off before its first packet'],
    [writeWav({ rate: 8000, pcm: new Int16Array(80) }), 'the file is WAV, not a pcap or pcapng capture'],
    [INVITE, 'the file is text, not a pcap'],
    [gzipSync(INVITE), 'the file is text, not a pcap'],
    [Buffer.from(`\ufeff${PCAP.toString('latin1')}`, 'utf16le'), 'UTF-16'],
    [hex('504b0304 0000'), 'a zip archive'],
    [hex('010203'), 'the file is not a pcap'],
  ])('wrong file %# is named', (bytes, cause) => expect(decode(bytes)).rejects.toThrow(cause));
});
