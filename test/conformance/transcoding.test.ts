import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { readWav, writeWav } from '../../src/audio/wav.js';
import { decodeAll, encodeAll, resample } from '../../src/media/codecs.js';
import { ENDS } from '../media/ends.js';
import { amrFrames, CLEAR_HEADER, imbeFrames, octetAligned, spurt } from '../media/packets.js';
import { amrWb, IMBE, startRig, talk } from '../media/rig.js';
import { atLevel, peak, speechDbov } from '../media/signals.js';
import { mediaPorts } from '../support/ports.js';
import { stoi } from '../support/stoi.js';
import { conformance, vectorPath } from '../support/vectors.js';

const CLIPS = ['f1', 'f2', 'f3', 'f4', 'm1', 'm2', 'm3', 'm4'];
const pathOf = (clip) => vectorPath('speech', `${clip}.wav`);
const clipAt = (clip, dbov) => atLevel(readWav(readFileSync(pathOf(clip))).pcm, 16000, dbov);

async function radioToClient(rig, pcm) {
  const [radio, client] = [await rig.party(IMBE), await rig.party(amrWb({ mode: 8 }))];
  await talk(rig, radio, spurt(encodeAll('IMBE', resample(pcm, 16000, 8000)), { header: CLEAR_HEADER }), [client]);
  return { rate: 16000, pcm: decodeAll('AMR-WB', amrFrames(await client.heard())) };
}

const clientToRadio = (mode) => async (rig, pcm) => {
  const [client, radio] = [await rig.party(amrWb()), await rig.party(IMBE)];
  await talk(
    rig,
    client,
    encodeAll('AMR-WB', pcm, { mode }).map((frame) => octetAligned(frame)),
    [radio],
  );
  return { rate: 8000, pcm: decodeAll('IMBE', imbeFrames(await radio.heard())) };
};

const between = (from, to) => async (rig, pcm) => {
  const [talker, listener] = [await ENDS[from](rig, 0), await ENDS[to](rig, 0)];
  await talker.say(pcm, [listener.party]);
  return { rate: listener.rate, pcm: await listener.heard() };
};

conformance('speech through the engine', () => {
  describe.for([
    { chain: 'IMBE to AMR-WB 23.85', carry: radioToClient, levels: [-50, -36, -16] },
    { chain: 'AMR-WB 12.65 to IMBE', carry: clientToRadio(2), levels: [-36, -16] },
    { chain: 'AMR-WB 23.85 to IMBE', carry: clientToRadio(8), levels: [] },
    { chain: 'IMBE to TETRA', carry: between('IMBE', 'TETRA'), levels: [-36, -16], least: 0.83 },
    { chain: 'TETRA to IMBE', carry: between('TETRA', 'IMBE'), levels: [-36, -16], least: 0.83 },
  ])('$chain', { timeout: 180_000 }, ({ carry, levels, least = 0.89 }) => {
    test('is intelligible, at the target level and unclipped', async ({ annotate }) => {
      const rig = startRig({ ports: mediaPorts(200) });
      const inputs = [-26, ...levels].flatMap((dbov) => CLIPS.map((clip) => ({ clip, dbov })));
      const heard = await Promise.all(inputs.map(({ clip, dbov }) => carry(rig, clipAt(clip, dbov))));

      const folder = mkdtempSync(join(tmpdir(), 'iwf-speech-'));
      onTestFinished(() => rmSync(folder, { recursive: true }));
      let mean = 0;
      for (const [i, clip] of CLIPS.entries()) {
        writeFileSync(join(folder, 'heard.wav'), writeWav(heard[i]));
        mean += (await stoi(pathOf(clip), join(folder, 'heard.wav'))).stoi / CLIPS.length;
      }
      const out = heard.map(({ pcm, rate }) => speechDbov(pcm, rate));
      await annotate(
        `STOI ${mean.toFixed(3)}, level ${Math.min(...out).toFixed(1)} to ${Math.max(...out).toFixed(1)} dBov`,
      );
      expect(mean).toBeGreaterThanOrEqual(least);
      expect(
        inputs.map((input, i) => ({ ...input, out: out[i] })).filter((each) => Math.abs(each.out + 26) > 3),
      ).toEqual([]);
      expect(Math.max(...heard.map(({ pcm }) => peak(pcm)))).toBeLessThan(32000);
    });
  });
});
