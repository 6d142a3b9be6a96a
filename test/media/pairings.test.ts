import { expect, test } from 'vitest';
import { ENDS } from './ends.js';
import { steps } from './packets.js';
import { range, startRig } from './rig.js';
import { dbovBetween } from './signals.js';

/** A vowel from the first sample to the last. Its length is a multiple of no frame's. */
const VOWEL_MS = 415;
const vowel = Int16Array.from({ length: 16 * VOWEL_MS }, (_, i) =>
  range(12, 2).reduce(
    (sum, harmonic) => sum + 700 * Math.sin((2 * Math.PI * 140 * harmonic * i) / 16000 + harmonic ** 2),
    0,
  ),
);

function loudSpan(pcm, rate) {
  const loud = range(Math.floor((pcm.length * 200) / rate)).filter(
    (i) => dbovBetween(pcm, rate, 5 * i, 5 * i + 5) > -45,
  );
  return { from: 5 * loud[0], length: 5 * loud.length };
}

test.for(Object.keys(ENDS))('%s is heard whole by every kind of listener', async (name) => {
  const rig = startRig();
  const talker = await ENDS[name](rig, 0);
  const listeners = await Promise.all(
    Object.entries(ENDS).map(async ([kind, make], i) => ({ kind, ...(await make(rig, i)) })),
  );
  await talker.say(
    vowel,
    listeners.map(({ party }) => party),
  );
  for (const { kind, party, rate, heard } of listeners) {
    const { from, length } = loudSpan(await heard(), rate);
    // IMBE alone delays by 40 ms.
    expect(from, kind).toBeLessThanOrEqual(60);
    expect(length, kind).toBeGreaterThanOrEqual(VOWEL_MS - 5);
    expect(length, kind).toBeLessThan(VOWEL_MS + 100);
    expect(party.events.played, kind).toBe(1);
  }
  expect(rig.drops()).toEqual({});
  expect(rig.engine.counters().framesConcealed).toBe(0);
});

test('P25 reaches TETRA and G.711 with one decode, one encode for each, and no AMR-WB', async () => {
  const rig = startRig();
  const kinds = ['IMBE', 'TETRA', 'TETRA', 'a TETRA port', 'PCMU', 'PCMU'];
  const [radio, ...listeners] = await Promise.all(kinds.map((kind, i) => ENDS[kind](rig, i)));
  await radio.say(
    vowel.subarray(0, 16 * 380),
    listeners.map(({ party }) => party),
  );
  const work = rig.engine.counters().coding.filter(({ frames }) => frames > 0);
  // 21 frames of IMBE are 14 of TETRA. One more flushes each encoder.
  expect(work.map(({ codec, operation, frames }) => `${operation} ${codec} ${frames}`)).toEqual([
    'decode IMBE 21',
    'encode TETRA 15',
    'encode PCMU 22',
  ]);
  const packets = await listeners[0].party.heard();
  expect(steps(packets, 'timestamp')).toEqual(Array(7).fill(480));
  expect(packets.map(({ marker, payload }) => [marker, payload.length])).toEqual(range(8).map((i) => [i === 0, 40]));
});
