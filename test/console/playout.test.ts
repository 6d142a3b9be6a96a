// When the loudspeaker plays each packet, on a virtual audio clock. test/dispatch/browser.test.ts judges the sound.

import { expect, onTestFinished, test, vi } from 'vitest';
import { Playout } from '../../src/console/voice/playout.js';

/** Packets of 20 ms arrive at these times. Gives when each starts to play, in ms. */
function play(arrivals) {
  const context = { currentTime: 0 };
  const [starts, skipped] = [[], vi.fn()];
  const nothing = () => undefined;
  const sound = { numberOfFrames: 960, sampleRate: 48_000, copyTo: nothing, close: nothing };
  const parts = {
    GainNode: () => ({ context, connect: nothing }),
    EncodedAudioChunk: () => ({}),
    AudioDecoder: ({ output }) => ({ state: 'configured', configure: nothing, decode: () => output(sound) }),
    AudioBuffer: ({ length, sampleRate }) => ({ duration: length / sampleRate, getChannelData: nothing }),
    AudioBufferSourceNode: () => ({ connect: nothing, start: (at) => starts.push(Math.round(at * 1000)) }),
  };
  for (const [name, make] of Object.entries(parts)) {
    vi.stubGlobal(name, function (options) {
      return make(options);
    });
  }
  onTestFinished(() => void vi.unstubAllGlobals());
  const playout = new Playout({ context }, skipped);
  for (const at of arrivals) {
    context.currentTime = at / 1000;
    playout.play(new Uint8Array());
  }
  return { starts, skipped: skipped.mock.calls.length };
}

const paced = (count, from = 0) => Array.from({ length: count }, (_, at) => from + 20 * at);
const stalled = (times, from, until) => times.map((at) => (at >= from && at < until ? until : at));

test.each([
  ['on time', paced(100)],
  ['in threes, as TETRA sends', paced(100).map((at) => at - (at % 60))],
  ['up to 70 ms late', stalled(paced(100), 500, 570)],
])('packets that come %s play without a gap or an overlap', (_, arrivals) => {
  expect(play(arrivals)).toEqual({ starts: paced(100, 100), skipped: 0 });
});

test('a stall makes one gap and loses nothing, and another as long makes none', () => {
  const arrivals = stalled(stalled(paced(100), 400, 700), 1200, 1500);
  expect(play(arrivals)).toEqual({ starts: [...paced(20, 100), ...paced(80, 800)], skipped: 0 });
});

test('what would play over 3 s late is skipped, and reported', () => {
  const { starts, skipped } = play(stalled(paced(200), 0, 4000));
  expect(starts.at(-1) - 4000).toBeLessThanOrEqual(3000);
  expect(starts).toEqual(paced(200 - skipped, 4100));
  expect(skipped).toBeLessThan(60);
});
