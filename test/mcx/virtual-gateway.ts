// A real switchboard and real floor machines on virtual time, joined by channels that lose, repeat and reorder.

import fc from 'fast-check';
import { pino } from 'pino';
import { GroupSwitchboard } from '../../src/calls/switchboard.js';
import { configSchema } from '../../src/config/schema.js';
import { decodeFloorMessages, encodeFloorMessage } from '../../src/mcx/floor/message.js';
import { Events } from '../../src/telemetry/events.js';
import { Metrics } from '../../src/telemetry/metrics.js';

export const FLUSH_MS = 40;

/** Its media engine only keeps the routes. `faults` has each internal fault, and each listener given two talkers. */
export function virtualGateway(domain, groups) {
  const config = configSchema.parse({
    version: 1,
    media: { address: '::1' },
    mcx: { domain, sip: {} },
    floor: { maxQueueSeconds: 3600 },
    groups: groups.map((id) => ({ id })),
  });
  const faults = [];
  const log = pino({ level: 'error' }, { write: (line) => faults.push(line) });
  const switchboard = new GroupSwitchboard(config, { log, metrics: new Metrics(), events: new Events() });
  const onAir = new Map();

  function attach(group, profile, tell) {
    let open;
    const openBurst = (_, listener) => {
      let routes = 0;
      let finished = false;
      const drain = () => finished && setTimeout(() => listener.drained(routes), FLUSH_MS);
      open = listener;
      return {
        route: (entries) => {
          const streams = entries.map(({ stream }) => stream);
          onAir.delete(listener);
          if ([...onAir.values()].flat().some((stream) => streams.includes(stream))) faults.push('two talkers at once');
          onAir.set(listener, streams);
          routes += 1;
          drain();
        },
        finish: () => {
          finished = true;
          if (open === listener) open = undefined;
          drain();
        },
        close: () => onAir.delete(listener),
      };
    };
    const leg = { network: 'mcptt', profile, stream: { openBurst }, status: () => ({}), source: () => ({}), tell };
    return { seat: switchboard.attach(group, { ...leg, hangUp: () => undefined }), speak: () => open?.voice() };
  }
  return { switchboard, timers: config.mcx.timers, faults, onAir, attach };
}

/** One end of a floor control channel. `far` gives the machine at the other. */
export const wiring = (node, leg, far, impair, acks = false) => ({
  timers: node.timers,
  acks,
  terms: () => ({ queueing: true, maxPriority: 255 }),
  send: (message) => impair(() => far().receive(decodeFloorMessages(encodeFloorMessage(message, 1))[0])),
  say: (word) => leg.seat.say(word),
  newBurst: () => node.switchboard.newBurst(),
});

const delay = (max) => fc.integer({ min: 1, max });

/** For each packet in turn, the delay of each copy that arrives: one, two, or for two in nine none. */
export const fates = fc.array(
  fc.oneof(
    { weight: 6, arbitrary: fc.tuple(delay(150)) },
    { weight: 1, arbitrary: fc.tuple(delay(150), delay(400)) },
    { weight: 2, arbitrary: fc.constant([]) },
  ),
  { minLength: 30, maxLength: 60 },
);

export function network(initial) {
  let sent = 0;
  const net = { fates: initial };
  net.impair = (deliver) => net.fates[sent++ % net.fates.length].forEach((ms) => setTimeout(deliver, ms));
  return net;
}
