import { setImmediate as turn } from 'node:timers/promises';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Line } from '../../src/calls/line.js';
import { Playouts } from '../../src/calls/playouts.js';
import { Events } from '../../src/telemetry/events.js';
import { createLog } from '../../src/telemetry/log.js';
import { Metrics } from '../../src/telemetry/metrics.js';

const LONG_MS = 60_000;
const timing = { firstVoiceMs: LONG_MS, voiceLossMs: LONG_MS, maxTalkMs: LONG_MS, graceMs: LONG_MS, retryAfterMs: 0 };

const leg = (stream) => ({
  network: 'mcptt',
  profile: { shared: false, permanent: true, mayTalk: true, timing },
  stream,
  status: () => ({ peer: 'peer' }),
  source: () => ({ preRollMs: 0 }),
  tell: () => undefined,
  hangUp: () => undefined,
});

test('a held burst still plays to a listener who is ready in the very turn that it is reported drained', async () => {
  const policy = { defers: false, maxQueue: 1, maxQueueMs: LONG_MS, holdMs: LONG_MS, hangTimeMs: LONG_MS };
  const telemetry = { log: createLog('silent'), metrics: new Metrics(), events: new Events() };
  let legs = 0;
  const exchange = {
    playouts: new Playouts(),
    telemetry,
    live: new Set(),
    broadcasts: new Map(),
    newLeg: () => ++legs,
  };
  const call = new Line({ id: 'sip:fire@iwf.example.org', lmrE2ee: 'not-permitted', policy }, exchange).open();
  onTestFinished(() => call.end('the test is over'));
  const burst = { route: vi.fn(), finish: vi.fn(), close: vi.fn() };
  const openBurst = vi.fn(() => burst);
  const [talker, listener] = [call.attach(leg({ openBurst })), call.attach(leg({}))];

  talker.say({ word: 'request', request: { burst: 1, priority: 0, emergency: false, talking: true } });
  await turn();
  const [[, engine]] = openBurst.mock.calls;
  engine.voice();
  talker.say({ word: 'release', burst: 1 });
  await turn();

  listener.say({ word: 'listen', burst: 1 });
  engine.drained(0);
  await turn();
  expect(burst.close).not.toHaveBeenCalled();
  expect(burst.route).toHaveBeenCalledExactlyOnceWith([expect.objectContaining({ from: 'start' })]);
  engine.drained(1);
  await turn();
  expect(burst.close).toHaveBeenCalledOnce();
});
