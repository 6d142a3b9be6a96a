import { setImmediate as turn } from 'node:timers/promises';
import { expect, onTestFinished, test, vi } from 'vitest';
import { GroupSwitchboard } from '../../src/calls/switchboard.js';
import { configSchema } from '../../src/config/schema.js';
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
  const group = 'sip:fire@iwf.example.org';
  const settings = { version: 1, media: { address: '::1' }, mcx: { domain: 'iwf.example.org', sip: {} } };
  const config = configSchema.parse({ ...settings, floor: { holdSeconds: 5 }, groups: [{ id: group }] });
  const telemetry = { log: createLog('silent'), metrics: new Metrics(), events: new Events() };
  const switchboard = new GroupSwitchboard(config, telemetry);
  const call = { attach: (party) => switchboard.attach(group, party) };
  onTestFinished(() => switchboard.endCalls('the test is over'));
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
