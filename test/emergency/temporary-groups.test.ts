import { expect, test } from 'vitest';
import { amrWb, voiced } from '../regroup-calls/incident.js';
import { eventually } from '../support/network.js';
import { callTemporary, startTemporary, TEMPORARY } from '../temporary/support.js';
import { EMS, FIRE, startEmergencies, toldThat, userId } from './support.js';

async function userRegroup() {
  const network = await startTemporary();
  const users = ['ann', 'ben'].map((name) => network.mcx.user(name));
  const call = await callTemporary(network.chief, { users: users.map(({ id }) => id), implicit: undefined });
  const [ann, ben] = await Promise.all(users.map(({ answered }) => answered.next()));
  return { ...network, call, ann, ben };
}

test.each(['emergency', 'imminentPeril'])("a user regroup's call outlasts its creator's BYE in %s", async (kind) => {
  const { call, ann, ben } = await userRegroup();
  await ann.session.update({ info: { [kind]: true } });
  await toldThat(ben, { [kind]: true, callingGroup: TEMPORARY });
  await call.session.hangUp();
  expect((await ann.talk(amrWb(10))).outcome).toBe('sent');
  expect((await ben.heard.next(voiced)).frames).toEqual(amrWb(10));
});

test("a teardown in a replacement call's emergency cuts nobody, and leaves it on its own group", async () => {
  const { join, regroup, tearDown, mcx, states } = await startEmergencies({ partner: { merge: 'replacement' } });
  const old = [await join('ann', 'fire'), await join('ben', 'fire'), await join('cy', 'ems')];
  const id = await regroup([FIRE, EMS]);
  const [ann, ben, cy] = await Promise.all(['ann', 'ben', 'cy'].map((name) => mcx.user(name).answered.next()));
  await eventually(() => old.map(({ session }) => session.held)).toEqual([true, true, true]);
  await ann.session.update({ info: { emergency: true } });
  await toldThat(cy, { emergency: true, callingGroup: id });
  const talking = ann.talk(amrWb(75));
  await ben.media.packets.next();
  await tearDown(id);
  expect((await talking).outcome).toBe('sent');
  expect(await ben.heard.next(voiced)).toMatchObject({ emergency: true, frames: amrWb(75) });
  await toldThat(old[2], { emergency: false, callingGroup: EMS });
  expect(await states()).toMatchObject([{ user: userId('ann'), groups: [FIRE] }]);
  await ann.session.ended;
  await old[0].session.update({ info: { emergency: false } });
  expect(await states()).toEqual([]);
});

test('a stop in the midst of emergencies releases the dialogs of a user regroup and of a replacement call', async () => {
  const { chief, mcx, join, regroup, gateway } = await startTemporary({ partner: { merge: 'replacement' } });
  const old = [await join('cy', 'fire'), await join('di', 'ems')];
  const [ann, cy, di] = ['ann', 'cy', 'di'].map((name) => mcx.user(name));
  const call = await callTemporary(chief, { users: [ann.id], implicit: undefined });
  await regroup([FIRE, EMS]);
  const calls = await Promise.all([ann, cy, di].map(({ answered }) => answered.next()));
  await eventually(() => old.map(({ session }) => session.held)).toEqual([true, true]);
  await Promise.all(calls.slice(0, 2).map((each) => each.request({ emergency: true })));
  await gateway.close();
  const all = [call, ...old, ...calls];
  expect(await Promise.all(all.map(({ session }) => session.ended))).toEqual(all.map(() => 'bye'));
});
