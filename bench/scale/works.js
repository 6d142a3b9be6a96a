// The work that is done at two sizes. `cost` times a step, `held` weighs what it leaves in the heap, and `each` paces it.

import { setTimeout as delay } from 'node:timers/promises';
import { loadClip } from '../../dist/lab/demo/clips.js';
import { CORE_LINK, PARTNER_DOMAIN, RADIO_LINK } from '../../dist/lab/network.js';
import { groupId } from '../probed-gateway.js';

/** At the smaller size. */
export const BASE = { groups: 200, legs: 50, regroups: 50 };
/** Of the groups, those that get a call. */
const CALLED_SHARE = 1 / 10;
/** A step that is over in a moment is repeated. */
const REPEATS = 3;
const BURST = loadClip('engine-7', 'AMR-WB').frames.slice(10, 15);

const times = (count) => Array.from({ length: count }, (_, n) => n);
const members = [`sip:*@${PARTNER_DOMAIN}`];
const numbered = (n) => groupId(`group-${n}`);

export const settings = (groups) => ({
  media: { ports: '10000-19999', threads: 1 },
  // Work that comes as fast as it is served keeps the event loop busy, which is no overload here.
  overload: { byLoad: false },
  floor: { hangTimeSeconds: 600, holdSeconds: 5 },
  coreLink: {},
  groups: [
    { id: groupId('chat'), call: 'chat', members },
    ...['prearranged', 'warm-up'].map((name) => ({ id: groupId(name), members })),
    ...times(groups).map((n) => ({
      id: numbered(n),
      members,
      radio: [RADIO_LINK, CORE_LINK].map((link) => ({ link, talkgroup: n + 1 })),
    })),
  ],
});

const repeat = (each, work) => each(times(REPEATS), work, 1);

async function allHear(calls) {
  for (const { heard } of calls) {
    const { frames } = await heard.next(undefined, 60_000);
    if (frames.length !== BURST.length) throw new Error(`a listener heard ${frames.length} of ${BURST.length} frames`);
  }
}

const hangUp = (each, calls) => each(calls, ({ session }) => session.hangUp());

export async function legs({ mcx }, count, { cost, held, each }, prearranged = 'prearranged') {
  const users = times(count).map((n) => mcx.user(`member-${n}`));
  const join = () => each(users, (user) => user.join(groupId('chat')));
  const [talker, ...listeners] = await held('legs', () => cost('legs: join', join));
  await cost('legs: talk burst', () => repeat(each, () => talker.talk(BURST).then(() => allHear(listeners))));
  await cost('legs: leave', () => hangUp(each, [talker, ...listeners]));

  await each(users, (user) => user.affiliate(groupId(prearranged)));
  const calls = await cost('legs: invited in mid-burst', async () => {
    const caller = await users[0].call(groupId(prearranged), { implicit: 'grant' });
    // Voice keeps the floor, so that each answer changes the route.
    let answering = true;
    const speaking = (async () => {
      while (answering) await caller.media.speak(BURST.slice(0, 1), {}, () => true).then(() => delay(1000));
    })();
    const answers = Promise.all(users.slice(1).map(({ answered }) => answered.next(undefined, 60_000)));
    const called = await answers.finally(() => (answering = false));
    await speaking;
    caller.release();
    return [caller, ...called];
  });
  await hangUp(each, calls);
}

export async function regroups(gateway, count, { cost, held, each }) {
  const form = () => each(times(count), (n) => gateway.regroup({ groups: [numbered(2 * n), numbered(2 * n + 1)] }));
  const ids = await held('regroups', () => cost('regroups: form', form));
  await cost('regroups: GET /v1/regroups', () => repeat(each, () => gateway.text('/v1/regroups')));
  await cost('regroups: tear down', () => each(ids, (id) => gateway.remove('regroups', id)));
}

/** Every call is still in progress at the end. */
export async function groups({ mcx, core }, gateway, groupCount, { cost, held, each }) {
  const count = CALLED_SHARE * groupCount;
  async function call(n) {
    const user = mcx.user(`caller-${n}`);
    await user.affiliate(numbered(n));
    await (await user.call(numbered(n), { implicit: 'grant' })).talk(BURST);
  }
  async function callAll() {
    await each(times(count), call);
    for (let ended = 0; ended < count; ended++) await core.heard.next();
    const silent = core.heard.all.filter(({ frames }) => frames.length === 0).length;
    if (silent > 0) throw new Error(`${silent} of ${count} calls were not heard on TETRA`);
  }
  await held('calls', () => cost('groups: a call on every tenth', callAll));
  for (const path of ['/v1/groups', '/v1/calls', '/metrics'])
    await cost(`groups: GET ${path}`, () => repeat(each, () => gateway.text(path)));
}
