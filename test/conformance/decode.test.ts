// `iwf decode` against what others recorded, and against what they say is in each recording.

import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { decodeAll } from '../../src/media/codecs.js';
import { bytesOf } from '../../src/media/samples.js';
import { decode, heard, SPEECH, tool, voice } from '../capture/support.js';
import { hex, issi, voiceBlock } from '../media/packets.js';
import { scratch } from '../support/scratch.js';
import { conformance, vectorPath } from '../support/vectors.js';
import { recording, recordingNames } from './issi-recordings.js';

const read = (...path) => readFileSync(vectorPath(...path));
const sha256 = (pcm) => createHash('sha256').update(bytesOf(pcm)).digest('hex');
const issiCapture = (name, options) => decode(read('p25-issi', `${name}.pcap`), options);

/** The voice of a listing, by leg and TSN, in the order of its first frame. */
function spurtsOf(lines) {
  const spurts = new Map();
  for (const { src, dst, blocks = [] } of lines) {
    const key = `${src} ${dst} ${blocks[0]?.TSN}`;
    const spurt = spurts.get(key) ?? {
      source: src,
      destination: dst,
      tsn: blocks[0]?.TSN,
      units: new Set(),
      blocks: [],
    };
    const frames = blocks.filter(({ imbe }) => imbe);
    if (frames.length > 0 && spurt.blocks.length === 0) spurts.delete(key);
    spurts.set(key, spurt);
    spurt.blocks.push(...frames);
    for (const { unit } of blocks) if (unit) spurt.units.add(unit);
  }
  return [...spurts.values()].filter(({ blocks }) => blocks.length > 0);
}

/** The sequence numbers that a listing skips. */
function gapsOf(lines) {
  const streams = new Map();
  for (const { src, dst, rtp } of lines.filter((line) => line.rtp)) {
    streams.set(`${src} ${dst}`, [...(streams.get(`${src} ${dst}`) ?? []), rtp.seq]);
  }
  return [...streams.values()].reduce((sum, numbers) => sum + numbers.at(-1) - numbers[0] + 1 - numbers.length, 0);
}

conformance('iwf decode', () => {
  test.each([...recordingNames('field'), ...recordingNames('nist')])('%s agrees with its listing', async (name) => {
    const lines = recording(name);
    const { of, bursts, summary, warnings } = await issiCapture(name, { all: true, out: scratch()() });
    expect(warnings).toEqual([]);
    expect(summary).toMatchObject({
      packets: lines.length,
      rtp: lines.filter(({ rtp }) => rtp).length,
      lost: gapsOf(lines),
      encrypted: 0,
    });

    const messages = lines.filter(({ sip }) => sip);
    expect(
      of('sip').map(({ packet, source, status, method, fault }) => [packet, source, String(status ?? method), fault]),
    ).toEqual(messages.map(({ n, src, sip }) => [n, src, /^(?:SIP\/2\.0 )?(\S+)/.exec(sip)[1], undefined]));
    const controls = lines.filter(({ blocks }) => blocks && blocks[0].name !== 'PROGRESS');
    expect(
      of('issi').map(({ packet, message, tsn, talker, priority }) => [
        packet,
        message,
        tsn,
        parseInt(talker ?? '0'),
        priority ?? 0,
      ]),
    ).toEqual(
      controls.map(({ n, blocks: [{ name, TSN }, word] }) => [
        n,
        name.toLowerCase().replace('_', '-'),
        TSN,
        word?.unit ?? 0,
        16 * (word?.TPtype ?? 0) + (word?.TPlevel ?? 0),
      ]),
    );

    const spurts = spurtsOf(lines);
    expect(bursts).toHaveLength(spurts.length);
    for (const burst of bursts) {
      const { source, destination, tsn, units, blocks } = spurts[burst.burst - 1];
      expect(burst).toMatchObject({ source, destination, tsn, frames: blocks.length, call: expect.any(Number) });
      expect([...units]).toEqual(burst.talker ? [parseInt(burst.talker)] : []);
      expect(burst.lostFrames).toBe(blocks.filter(({ mute, lost }) => mute || lost).length);
      const { rate, pcm } = heard(burst);
      expect([rate, pcm.length]).toEqual([8000, 160 * blocks.length]);
      if (burst.lostFrames === 0)
        expect(sha256(pcm)).toBe(
          sha256(
            decodeAll(
              'IMBE',
              blocks.map(({ imbe }) => hex(imbe)),
            ),
          ),
        );
    }
  });

  test("what NIST's scenarios are named for shows", async () => {
    const emergency = await issiCapture('nist/call_emergency_talk_spurt');
    expect(emergency.of('sip').find(({ method }) => method === 'INVITE')).toMatchObject({
      emergency: true,
      priority: 7,
    });
    expect(emergency.bursts.map((burst) => burst.emergency)).toEqual([true, true]);
    expect((await issiCapture('nist/call_serving_talk_spurt')).events.filter((event) => event.emergency)).toEqual([]);
    expect((await issiCapture('nist/call_losing_audio')).bursts.filter(({ losing }) => losing)).toMatchObject([
      { tsn: 5 },
    ]);
    expect((await issiCapture('nist/call_protected_protected')).events.some(({ encrypted }) => encrypted)).toBe(true);
    const refusal = (await issiCapture('nist/call_fail_not_known_to_home')).events.find(({ status }) => status === 404);
    expect(refusal.warning).toMatch(/^TIA-P25-ISSI-21/);
  });

  test('a home that sets L on all its voice has no losing audio', async () => {
    expect((await issiCapture('field/all_call_demo_successful')).bursts.filter(({ losing }) => losing)).toEqual([]);
  });

  test('ISSI voice is found when editcap has removed the SIP', async () => {
    const path = scratch();
    tool('editcap', vectorPath('p25-issi/field/origination_25.pcap'), path('out'), '1-4');
    const [{ frames, talker }] = (await issiCapture('field/origination_25')).bursts;
    expect((await decode(readFileSync(path('out')))).bursts).toMatchObject([{ frames, talker }]);
  });

  test('an AES call recorded on a DVM network is not written, with neither header word nor service option', async () => {
    const units = read('p25-fne', 'p25_call_aes256.jsonl')
      .toString()
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line))
      .filter(({ p25, dst }) => p25?.imbe && dst.endsWith(':25600'));
    const payloads = units.flatMap(({ p25: { imbe, es } }) => {
      const sync = es && Buffer.from([...hex(es.mi), es.algId, es.keyId >> 8, es.keyId, ...hex(es.parity)]);
      return imbe.map((frame, i) => issi({ options: 0, voice: [voiceBlock(hex(frame), es ? 9 + i : i, sync)] }));
    });
    const { summary } = await decode(voice(SPEECH.up, 0, payloads), { out: scratch()() });
    expect(summary).toMatchObject({ bursts: 1, encrypted: 1, files: 0 });
  });

  test.each(JSON.parse(read('amr-wb', 'index.json')))(
    '$name gives the samples of the reference decoder',
    async (entry) => {
      const capture = read('amr-wb', `${entry.name}.pcap`);
      expect((await decode(capture)).warnings).toEqual([expect.stringContaining(`--format ${entry.udpPort}=AMR-WB`)]);
      const { bursts, summary } = await decode(capture, { codec: 'AMR-WB', out: scratch()() });
      expect(summary).toMatchObject({ rtp: entry.packets, lost: 0 });
      expect(bursts).toMatchObject([{ frames: entry.awbFrames, octetAligned: entry.octetAlign, lostFrames: 0 }]);
      expect(sha256(heard(bursts[0]).pcm)).toBe(entry.pcmSha256);
    },
  );

  test("floor.pcap agrees with tshark's decoding", async () => {
    const SUBTYPES = 'request granted taken deny release idle revoke - queue-position-request queue-position-info ack';
    const { events } = await decode(read('mcptt/floor/floor.pcap'));
    const frames = JSON.parse(read('mcptt/floor/floor.json'));
    expect(events).toHaveLength(frames.length);
    for (const { frame, tshark } of frames) {
      const field = (name) => tshark[`rtcp.app_data.mcptt.${name}`] ?? tshark[`rtcp.mcptt.${name}`];
      const theirs = {
        message: SUBTYPES.split(' ')[tshark['rtcp.app.subtype'] & 15],
        talker: field('granted_partys_id') ?? field('user_id'),
        priority: field('priority') ?? field('queue_pri_lev'),
        duration: field('duration'),
        position: field('queue_pos_inf'),
        cause: field('rej_cause.floor_deny') ?? field('rej_cause.floor_revoke'),
        broadcast: field('floor_ind') & 0x4000 ? 'true' : undefined,
      };
      for (const [name, value] of Object.entries(theirs)) {
        if (value !== undefined) expect(String(events[frame - 1][name]), `${name} of frame ${frame}`).toBe(value);
      }
    }
  });

  test('sip.pcap agrees with tshark', async () => {
    const path = vectorPath('mcptt/sip/sip.pcap');
    const fields = ['sip.CSeq.method', 'sip.Status-Code', 'sip.Call-ID', 'sdp.media.port'].flatMap((name) => [
      '-e',
      name,
    ]);
    const { events } = await decode(readFileSync(path));
    const rows = events.map(({ method, status, callId, audio, floor }) => {
      const ports = [audio, floor].filter(Boolean).map((address) => address.split(':')[1]);
      return `${[method, status, callId, ports].join('\t')}\n`;
    });
    expect(rows.join('')).toBe(tool('tshark', '-r', path, '-T', 'fields', ...fields).toString());
    expect(events[0].formats).toEqual(['96 AMR-WB octet-aligned', '101 telephone-event']);
    expect(events[2].warning).toMatch(/^145 /);
  });
});
