import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { decodeAll, encodeAll } from '../../src/media/codecs.js';
import { amrFrames, hex, NO_DATA, octetAligned, parseRtp, typeOf } from '../media/packets.js';
import { amrWb, range, startRig, talk, udp, until } from '../media/rig.js';
import { syllables } from '../media/signals.js';
import { readPcap } from '../support/pcap.js';
import { mediaPorts } from '../support/ports.js';
import { tshark } from '../support/tshark.js';
import { conformance, vectorPath } from '../support/vectors.js';

/** One frame for every 20 ms from the first packet to the last, as a storage file has them. */
function timeline(packets) {
  const frames = [];
  for (const packet of packets) {
    const slot = ((packet.timestamp - packets[0].timestamp) >>> 0) / 320;
    frames.push(...Array(slot - frames.length).fill(NO_DATA), ...amrFrames([packet]));
  }
  return frames;
}

conformance('AMR-WB', () => {
  const recordings = JSON.parse(readFileSync(vectorPath('amr-wb', 'index.json'), 'utf8'));

  test.concurrent.for(recordings)(
    '$name unpacks to its storage file',
    { timeout: 60_000 },
    async (recording, context) => {
      const { name, octetAlign, payloadType, udpPort, packets, awbFrames, pcmSha256 } = recording;
      const datagrams = readPcap(vectorPath('amr-wb', `${name}.pcap`)).filter(({ dst }) => dst.port === udpPort);
      expect(datagrams).toHaveLength(packets);
      const rig = startRig({ reorderMs: 1000, ports: mediaPorts(10) }, context);
      const format = amrWb({ octetAligned: octetAlign, dtx: true });
      const talker = await rig.party(format, { receivePayloadType: payloadType });
      const [aligned, alike] = [await rig.party(amrWb({ dtx: true })), await rig.party(format)];

      // A finished burst has no silence clock, so the frames do not depend on how fast the packets are sent.
      const burst = talker.openBurst();
      burst.finish();
      rig.pour(
        talker,
        datagrams.map(({ data }) => data),
      );
      await burst.route(aligned, alike).drain();

      // NO_DATA is not sent, so at the end of the file it leaves no trace.
      const frames = timeline(await aligned.heard());
      frames.push(...Array(awbFrames - frames.length).fill(NO_DATA));
      expect(Buffer.concat([Buffer.from('#!AMR-WB\n'), ...frames])).toEqual(
        readFileSync(vectorPath('amr-wb', `${name}.awb`)),
      );
      expect(createHash('sha256').update(decodeAll('AMR-WB', frames)).digest('hex')).toBe(pcmSha256);
      expect(rig.drops()).toEqual({});
      if (name.endsWith('frames')) return;
      const recorded = datagrams
        .map(({ data }) => parseRtp(data).payload)
        .filter((payload) => !payload.equals(hex('f07c')));
      expect((await alike.heard()).map(({ payload }) => payload)).toEqual(recorded);
    },
  );

  test.for([
    { aligned: true, version: 'RFC 3267 octet aligned' },
    { aligned: false, version: 'RFC 3267 BW-efficient' },
  ])('tshark reads every mode as $version, and our RTCP', async ({ aligned, version }) => {
    const rig = startRig();
    const { first } = mediaPorts(2);
    const [socket, control] = [await udp('127.0.0.1', first), await udp('127.0.0.1', first + 1)];
    const talker = await rig.party(amrWb());
    const listener = await rig.party(amrWb({ octetAligned: aligned }), { socket, rtcp: true });
    await until(() => control.received.length > 0);
    const frames = range(9).map((mode) => encodeAll('AMR-WB', syllables(16000, 0.2), { mode })[5]);
    for (const framesPerPacket of [1, 3]) {
      listener.configure({ format: amrWb({ octetAligned: aligned, framesPerPacket }) });
      await talk(
        rig,
        talker,
        frames.map((frame) => octetAligned(frame)),
        [listener],
      );
    }
    const voice = await listener.heard();
    listener.send(voice[0].payload);
    listener.stream.close();
    await until(() => control.received.at(-1).data.at(-7) === 203);

    const to =
      (port) =>
      ({ data }) => ({ src: { port: 40000 + port }, dst: { port }, data });
    const { packets, faults } = await tshark([...voice.map(to(5004)), ...control.received.map(to(5005))], {
      decodeAs: ['udp.port==5004,rtp', 'udp.port==5005,rtcp', 'rtp.pt==96,amr'],
      preferences: ['amr.mode:Wideband AMR', `amr.encoding.version:${version}`],
      fields: ['amr.wb.toc.ft', 'rtcp.pt', 'rtcp.length_check', 'rtcp.ssrc.ext_high'],
    });
    expect(faults).toEqual([]);
    expect(packets.flatMap((packet) => packet['amr.wb.toc.ft']).map(Number)).toEqual(
      [...frames, ...frames].map(typeOf),
    );
    expect(packets[voice.length]).toMatchObject({ 'rtcp.pt': ['201', '202'], 'rtcp.length_check': ['1'] });
    expect(packets.at(-1)).toMatchObject({
      'rtcp.pt': ['200', '202', '203'],
      'rtcp.length_check': ['1'],
      'rtcp.ssrc.ext_high': ['1000'],
    });
  });
});
