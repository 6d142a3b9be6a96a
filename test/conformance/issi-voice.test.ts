import { readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { blocksOf, hex, imbeFrames, issi, parseRtp, spurt, voiceBlock } from '../media/packets.js';
import { amrWb, IMBE, range, startRig, talk } from '../media/rig.js';
import { cipherFrames } from '../media/signals.js';
import { mediaPorts } from '../support/ports.js';
import { conformance, vectorPath } from '../support/vectors.js';

// Each with its number of talk spurts.
const CAPTURES = [
  ['all_call_demo_successful.jsonl.gz', 27],
  ['azgate1.jsonl', 2],
  ['origination_25.jsonl', 1],
  ['subnet_test.jsonl', 1],
  ['VHF_UHF_ISSI.jsonl', 1],
];

function readLines(...path) {
  const file = readFileSync(vectorPath(...path));
  const text = String(path.at(-1).endsWith('.gz') ? gunzipSync(file) : file);
  return text
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
}

const voiceOf = (packets) => packets.flatMap(({ blocks }) => blocks.flatMap(({ imbe }) => (imbe ? [hex(imbe)] : [])));

/** The packets of each talk spurt on each leg, with whatever else came between its first and last. */
function spurtsOf(capture) {
  const packets = readLines('p25-issi', 'field', capture).filter(({ blocks }) => blocks);
  const keyOf = ({ src, dst, blocks }) => `${src} ${dst} ${blocks[0].TSN}`;
  return [...new Set(packets.filter((packet) => voiceOf([packet]).length).map(keyOf))].map((key) => {
    const own = packets.filter((packet) => keyOf(packet) === key);
    const [first, last] = [own[0], own.at(-1)];
    const all = packets.filter(
      ({ src, dst, n }) => src === first.src && dst === first.dst && n >= first.n && n <= last.n,
    );
    return { tsn: first.blocks[0].TSN, voice: voiceOf(own), datagrams: all.map((packet) => hex(packet.hex)) };
  });
}

conformance('ISSI voice', () => {
  test.concurrent.for(CAPTURES)('every talk spurt of %s passes whole', async ([capture, count], context) => {
    const spurts = spurtsOf(capture);
    expect(spurts).toHaveLength(count);
    const replay = async ({ tsn, voice, datagrams }) => {
      const rig = startRig({ threads: 1, ports: mediaPorts(10) }, context);
      const talker = await rig.party(IMBE, { receivePayloadType: 100 });
      const [radio, client] = [await rig.party(IMBE), await rig.party(amrWb({ mode: 0 }))];
      const burst = talker.openBurst({ tsn }).route(radio, client);
      rig.pour(talker, datagrams);
      await burst.drain();
      expect(imbeFrames(await radio.heard())).toEqual(voice);
      expect(await client.heard()).toHaveLength(voice.length + 1);
      expect(rig.drops()).toEqual({});
      expect(rig.engine.counters().framesConcealed).toBe(0);
    };
    await Promise.all(spurts.map(replay));
  });

  test('our voice blocks have the types, lengths and sync of those recorded', async () => {
    const [{ datagrams }] = spurtsOf('subnet_test.jsonl');
    const recorded = blocksOf(datagrams.map(parseRtp), 0).slice(0, 36);
    const rig = startRig();
    const [talker, radio] = [await rig.party(IMBE), await rig.party(IMBE)];
    // From another position, so that the engine has to make the superframe itself.
    const moved = recorded.map((block, i) => issi({ voice: [voiceBlock(block.subarray(1, 12), (i + 5) % 18)] }));
    await talk(rig, talker, moved, [radio]);
    const withoutStatus = (blocks) => blocks.map((block) => [...block].toSpliced(12, 2));
    expect(withoutStatus(blocksOf(await radio.heard(), 0))).toEqual(withoutStatus(recorded));
  });

  test('a recorded AES call is never decoded, wherever it is joined, nor is its mislabelled tail', async () => {
    const units = readLines('p25-fne', 'p25_call_aes256.jsonl')
      .filter(({ p25, dst }) => p25?.imbe && dst.endsWith(':25600'))
      .map(({ p25 }) => p25);
    expect(units.at(-1).es.algId).toBe(0x80);
    const syncOf = ({ mi, algId, keyId, parity }) =>
      Buffer.from([...hex(mi), algId, keyId >> 8, keyId, ...hex(parity)]);
    // With neither header word nor service option, as one field peer sends its voice.
    const payloads = units.flatMap(({ imbe, es }) =>
      imbe.map((frame, i) => issi({ options: 0, voice: [voiceBlock(hex(frame), es ? 9 + i : i, es && syncOf(es))] })),
    );
    const rig = startRig();
    const [talker, client] = [await rig.party(IMBE), await rig.party(amrWb())];
    for (const position of range(18)) {
      const { events } = await talk(rig, talker, payloads.slice(position), [client], { tsn: 2 });
      expect(events.withheld).toEqual(['encrypted']);
    }
    expect(await client.heard()).toEqual([]);
    expect(rig.coded('IMBE', 'decode')).toBe(0);
  });

  test('bursts of 200 ms with no header word or sync are told apart by their voice', async ({ annotate }) => {
    const rig = startRig();
    const [talker, client] = [await rig.party(IMBE), await rig.party(amrWb())];
    // AMR-WB that must be encrypted is refused either kind, and the reason gives the verdict.
    const listener = { party: client, accepts: 'encrypted' };
    async function misjudged(frames, truth) {
      const bursts = Math.floor(frames.length / 10);
      let wrong = 0;
      for (const burst of range(bursts)) {
        const payloads = spurt(frames.slice(10 * burst, 10 * burst + 10));
        const { events, close } = await talk(rig, talker, payloads, [listener], { tsn: 2 });
        if (events.withheld.join() !== truth) wrong++;
        close();
      }
      await annotate(`${truth}: ${wrong} of ${bursts} misjudged`);
      return wrong / bursts;
    }
    const offAir = new Map(CAPTURES.flatMap(([name]) => spurtsOf(name)).map(({ voice }) => [voice.join(), voice]));
    expect(await misjudged([...offAir.values()].flat(), 'clear')).toBeLessThan(0.02);
    expect(await misjudged(cipherFrames(5000), 'encrypted')).toBeLessThan(0.02);
  });
});
