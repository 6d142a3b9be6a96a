import { once } from 'node:events';
import { expect, it } from 'vitest';
import { framesOf, runPeer } from '../../src/lab/solo/run.js';
import { Stage, TIME_UP } from '../../src/lab/solo/stage.js';

const second = (rate) => ({ rate, pcm: new Int16Array(rate) });

it.each([22_254, 384_000])('talks from a WAV at %i Hz', (rate) => {
  expect(framesOf(second(rate), 'PCMU').flatMap((frame) => [...frame]).length / 8000).toBeCloseTo(1, 1);
});

it.each([
  ['the time', TIME_UP, [expect.stringContaining('0 of 1 talk bursts sent; give a larger --seconds')]],
  ['the user', undefined, []],
])('reports a talk burst that %s cuts off as not sent', async (_, reason, failures) => {
  const ending = new AbortController();
  const done = () => Promise.resolve();
  const talk = () => {
    setImmediate(() => ending.abort(reason));
    return once(ending.signal, 'abort');
  };
  const cast = () => Promise.resolve({ greet: done, call: done, talk, close: done });
  const stage = new Stage({}, ending.signal, () => undefined);
  expect(await runPeer(cast, stage, { speech: second(8000), times: 1 })).toMatchObject({ talked: 0, failures });
});
