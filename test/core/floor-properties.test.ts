import fc from 'fast-check';
import { expect, it } from 'vitest';
import { Bench, RADIO, USER } from './bench.js';

const LEGS = { a: USER, b: USER, c: { ...USER, permanent: true }, r: RADIO, s: RADIO };
const leg = fc.constantFrom(...Object.keys(LEGS));
/** Any earlier request, so that words come twice, late, out of order, or (never being drawn) not at all. */
const earlier = fc.nat(5);
const fields = fc.record({
  priority: fc.constantFrom(0, 5, 5, 100, 200, 255),
  emergency: fc.integer({ min: 0, max: 7 }).map((n) => n === 0),
  queueable: fc.integer({ min: 0, max: 3 }).map((n) => n > 0),
  talking: fc.integer({ min: 0, max: 3 }).map((n) => n === 0),
});
const local = [
  { weight: 6, arbitrary: fc.record({ step: fc.constant('request'), leg, fields }) },
  { weight: 8, arbitrary: fc.record({ step: fc.constantFrom('release', 'voice', 'drain', 'repeat'), earlier }) },
  { weight: 3, arbitrary: fc.record({ step: fc.constant('wait'), ms: fc.constantFrom(1, 60, 700, 3500, 31_000) }) },
  { weight: 1, arbitrary: fc.record({ step: fc.constantFrom('leave', 'join', 'slow'), leg }) },
];
const upstream = [
  {
    weight: 6,
    arbitrary: fc.record({ step: fc.constantFrom('granted', 'granted', 'queued', 'denied', 'revoked'), earlier }),
  },
  {
    weight: 1,
    arbitrary: fc.record({
      step: fc.constant('request'),
      leg: fc.constant('up'),
      fields: fields.map((f) => ({ ...f, talking: true })),
    }),
  },
  { weight: 1, arbitrary: fc.record({ step: fc.constantFrom('leave', 'join', 'join'), leg: fc.constant('up') }) },
];

function run(legs, policy, drains, steps) {
  const bench = new Bench(legs, policy);
  const requests = [];
  bench.drains = drains;
  for (const { step, leg, fields, earlier, ms } of steps) {
    const target = requests.at(-1 - (earlier % requests.length));
    const present = bench.floor.legs.has(leg);
    if (step === 'request' && present) requests.push({ leg, ...bench.request(leg, fields) });
    else if (step === 'wait') bench.wait(ms);
    else if (step === 'leave') bench.detach(leg);
    else if (step === 'join' && !present) bench.attach(leg, legs[leg]);
    else if (step === 'slow') bench.slow.add(leg);
    else if (leg || !target) continue;
    else if (step === 'release') bench.release(target.leg, target);
    else if (step === 'voice') bench.voice(target);
    else if (step === 'drain') bench.drain(target);
    else if (step === 'repeat') bench.say(target.leg, { word: 'update', request: target });
    else bench.say('up', { word: step, burst: target.burst, cause: 'refused' });
  }
  bench.wait(1_000_000);
  return { bench, requests };
}

/** Never two talkers, never a stuck floor. Calls `begun` with the requests that were queued at each grant. */
function check({ bench, requests }, begun) {
  const captured = new Set();
  const queued = new Set();
  const served = new Set();
  let talking;
  for (const action of bench.actions) {
    const burst = action.burst ?? action.word?.burst ?? action.talk?.burst;
    if (action.do === 'capture') captured.add(burst);
    if (action.do === 'begin') {
      expect(talking).toBeUndefined();
      expect(served.has(burst)).toBe(false);
      served.add((talking = burst));
      queued.delete(burst);
      begun?.(burst, queued);
    }
    if (action.do === 'route' || action.word?.word === 'granted') expect(burst).toBe(talking);
    if (action.word?.word === 'idle') expect(talking).toBeUndefined();
    if (action.word?.word === 'queued') queued.add(burst);
    if (action.do === 'discard') {
      expect(captured.delete(burst)).toBe(true);
      if (burst === talking) talking = undefined;
    }
  }
  expect([...captured]).toEqual([]);
  expect(bench.floor).toMatchObject({ talker: undefined, waiting: [], deadline: Infinity });
  const denied = new Set(bench.actions.filter(({ word }) => word?.word === 'denied').map(({ word }) => word.burst));
  for (const { burst, talking } of requests) if (talking) expect(served.has(burst) || denied.has(burst)).toBe(true);
  return served;
}

const options = { seed: 23_283, numRuns: 1500 };

it('an arbitrating floor has one talker at most, keeps queue order and ends idle', () => {
  let compared = 0;
  fc.assert(
    fc.property(
      fc.boolean(),
      fc.array(fc.oneof(...local), { minLength: 10, maxLength: 60, size: 'max' }),
      (drains, steps) => {
        const result = run(LEGS, { maxQueue: 4 }, drains, steps);
        const pairs = [];
        const served = check(result, (burst, queued) => pairs.push(...[...queued].map((other) => [burst, other])));
        const rank = (burst) => {
          const { emergency, priority } = result.requests.find((request) => request.burst === burst);
          return Number(emergency) * 1e6 + priority * 1e3 - burst;
        };
        for (const [first, later] of pairs.filter(([, other]) => served.has(other))) {
          expect(rank(first)).toBeGreaterThan(rank(later));
          compared += 1;
        }
      },
    ),
    options,
  );
  expect(compared).toBeGreaterThan(1000);
});

it.each(['one-request', 'many-requests'])(
  'a floor deferring to %s has one talker at most and ends idle',
  (capacity) => {
    const legs = { up: { ...USER, permanent: true, upstream: capacity }, ...LEGS };
    let granted = 0;
    fc.assert(
      fc.property(
        fc.boolean(),
        fc.array(fc.oneof(...local, ...upstream), { maxLength: 80, size: 'max' }),
        (drains, steps) => {
          const result = run(legs, { defers: true }, drains, steps);
          check(result);
          const asked = new Set();
          for (const { word } of result.bench.actions) {
            if (word?.word === 'ask') asked.add(word.talk.burst);
            if (word?.word === 'withdraw') expect(asked.delete(word.burst)).toBe(true);
            if (word?.word === 'granted') expect(asked.has(word.burst) && ++granted).toBeTruthy();
          }
          if (!steps.some(({ step, leg }) => step === 'leave' && leg === 'up')) expect([...asked]).toEqual([]);
        },
      ),
      options,
    );
    expect(granted).toBeGreaterThan(300);
  },
);
