import { expect, test } from 'vitest';
import { eventually, group, groupId } from '../support/network.js';
import { amrWb, startIncident, voiced } from './incident.js';
import { startSites } from './two-sites.js';

const NAMES = ['a', 'b', 'c', 'd', 'e'];
/** Each group's talker, then the one request in its queue. `b` and `d` tie, and `b` started first. */
const PRIORITIES = { a: [10, 20], b: [50, 5], c: [20, 20], d: [50, 90], e: [5, 5] };
/** Displaced talkers go ahead of the requests of their own priority. */
const MERGED = [
  'd-waiting',
  'd-talker',
  'c-talker',
  'a-waiting',
  'c-waiting',
  'a-talker',
  'e-talker',
  'b-waiting',
  'e-waiting',
];
const FRAMES = 600;

const positionOf = (call) =>
  call.media.floor.all.findLast(({ type }) => type === 'queue-position-info')?.queue.position;

async function mergeAndSplit(join, regroup, tearDown) {
  const calls = {};
  const talks = {};
  for (const name of NAMES) {
    for (const role of ['talker', 'waiting', 'listener'])
      calls[`${name}-${role}`] = await join(`${name}-${role}`, name);
  }
  for (const name of NAMES) {
    const [priority, waiting] = PRIORITIES[name];
    talks[name] = calls[`${name}-talker`].talk(amrWb(FRAMES), { priority });
    // The next group's turn comes a good while later, since ages cross between gateways with the message's delay.
    await eventually(() => calls[`${name}-listener`].media.packets.all.length).toBeGreaterThan(10);
    await calls[`${name}-waiting`].request({ priority: waiting });
  }
  const positions = (names) => names.map((name) => positionOf(calls[name]));

  const id = await regroup();
  await eventually(() => positions(MERGED)).toEqual([1, 2, 3, 4, 5, 6, 7, 8, 9]);
  for (const name of ['a', 'c', 'd', 'e']) {
    expect((await talks[name]).outcome).toBe('revoked');
    const { media } = calls[`${name}-listener`];
    media.packets.skip();
    await media.packets.next();
    expect(media.floor.all.findLast(({ type }) => type === 'taken').grantedParty).toMatch(/b-talker/);
  }

  for (const call of Object.values(calls)) call.media.floor.skip();
  await tearDown(id);
  const first = ['a-waiting', 'c-talker', 'd-waiting', 'e-talker'];
  for (const name of first) await calls[name].floorMessage('granted');
  await eventually(() => positions(['a-talker', 'b-waiting', 'c-waiting', 'd-talker', 'e-waiting'])).toEqual([
    1, 1, 1, 1, 1,
  ]);

  expect((await talks.b).outcome).toBe('sent');
  const { frames, packets } = await calls['b-listener'].heard.next(voiced);
  expect(frames).toEqual(amrWb(FRAMES));
  for (const { media } of Object.values(calls)) {
    const steps = media.packets.all
      .slice(1)
      .map(({ sequence }, i) => (sequence - media.packets.all[i].sequence) & 0xffff);
    expect(steps.filter((step) => step !== 1)).toEqual([]);
  }
  expect(packets).toHaveLength(FRAMES);
  expect(Object.values(calls).filter(({ session }) => session.over)).toEqual([]);
}

const dialogRequests = (metrics) =>
  metrics.split('\n').filter((line) => /^iwf_sip_results_total.*"out".*"(INVITE|BYE|UPDATE)"/.test(line));

test('five live calls are merged and split, and the best talker loses no frame', async () => {
  const more = NAMES.map((name) => group(name, undefined, { call: 'chat' }));
  const { join, regroup, tearDown, metrics } = await startIncident({ more });
  await mergeAndSplit(join, () => regroup(NAMES.map(groupId)), tearDown);
  expect(dialogRequests(await metrics())).toEqual([]);
}, 90_000);

test.each([
  ['the master', ['a', 'b']],
  ['a slave', ['a', 'd']],
])(
  'the same across two gateway processes, with the best talker at %s',
  async (_, atNorth) => {
    const namesAt = (site) => NAMES.filter((name) => atNorth.includes(name) === (site === 'north'));
    const [north, south] = await startSites((site) =>
      Object.fromEntries(namesAt(site).map((name) => [name, { radio: [] }])),
    );
    const siteOf = (name) => (atNorth.includes(name) ? north : south);
    const join = (user, name) => siteOf(name).join(user, name);
    await mergeAndSplit(join, () => north.regroup(NAMES.map((name) => siteOf(name).id(name))), north.tearDown);
  },
  90_000,
);
