import { expect, test } from 'vitest';
import { PATCH, startFarServer } from '../regroup-calls/far-server.js';
import { clip, expectHeard, framesOf, joined, pcmOf, silence } from '../support/likeness.js';
import { eventually, group, groupId, partnerGroup, radioId, speech } from '../support/network.js';
import { Console, operator, operatorId, startDispatch } from './console.js';

const [FIRE, EMS] = [groupId('fire'), groupId('ems')];
const DESK = operatorId('desk');
const BOTH = [group('fire', 101), group('ems', 102)];
/** "Don't enter": a second of it. */
const WORDS = clip('dispatch-1').slice(8000, 24_000);
const short = (talkgroup, rest) => ({ talkgroup, unit: 1007, frames: speech('IMBE', 15), ...rest });

test('a listener starts no call, keeps none, and hears each later one whole', async () => {
  const { signIn, rfss, gateway, metric } = await startDispatch({ groups: BOTH, floor: { hangTimeSeconds: 0.2 } });
  const desk = await signIn();
  expect(await desk.listen(FIRE)).toMatchObject({ type: 'listening', group: FIRE });
  expect(await metric('iwf_calls_started_total')).toBe(0);
  for (const call of [1, 2]) {
    await rfss.talk({ talkgroup: 101, unit: 1007, frames: framesOf('IMBE', WORDS) });
    const { user, pcm } = await desk.heard();
    expect(user).toBe(radioId(1007));
    expectHeard(WORDS, pcm);
    await eventually(() => gateway.calls()).toEqual([]);
    expect(await metric('iwf_calls_started_total')).toBe(call);
  }
});

test('a press starts a call, and speech that ended before a slow home granted it arrives whole', async () => {
  const groups = [group('fire', 101, { home: '01.001.bee00' })];
  const users = [{ id: DESK, maxPriority: 90 }];
  const operators = [operator('desk', ['view', 'talk'], { token: 'high-secret', priority: 120 })];
  const { signIn, rfss, spurts, api, logged } = await startDispatch({ groups, users, operators });
  rfss.faults.grantDelayMs = 400;
  expect(await (await signIn('high')).talk(FIRE, WORDS)).toEqual({ type: 'sent', press: 1 });
  expectHeard(WORDS, pcmOf('IMBE', await spurts.next()));
  await eventually(async () => (await api('history?type=talk-ended')).entries).toMatchObject([
    { user: DESK, network: 'console', group: FIRE },
  ]);
  expect(await logged('floor taken')).toMatchObject({ priority: 90 });
});

test("a partner's group is heard, and talked on under the operator's name", async () => {
  const aid = partnerGroup('aid', 105);
  const { signIn, mcx } = await startDispatch({ groups: [aid] });
  const [desk, home] = [await signIn(), mcx.group('aid')];
  await Promise.all([desk.listen(aid.id), home.affiliations.any()]);
  await home.talk('sip:medic@mcx.example.org', framesOf('AMR-WB', WORDS));
  expectHeard(WORDS, (await desk.heard()).pcm);
  await desk.talk(aid.id, WORDS);
  const heard = await (await home.joined.next()).media.ear.heard.next(({ frames }) => frames.length > 0);
  expect(heard.talker).toBe(DESK);
  expectHeard(WORDS, heard.pcm);
});

test('a dispatcher queues, is granted with what was said meanwhile, and is pre-empted by an emergency', async () => {
  const { signIn, rfss, spurts, gateway } = await startDispatch({ groups: BOTH });
  const [first, second] = [await signIn(), await signIn()];
  await first.ask(FIRE);
  await first.hold(
    (async () => {
      expect(await second.ask(FIRE)).toMatchObject({ type: 'queued', position: 1 });
      expect(gateway.calls()[0].floor).toMatchObject({ talker: { network: 'console' }, queue: [{ user: DESK }] });
      second.say(WORDS);
      expect(await second.release()).toMatchObject({ type: 'denied', code: 'unsent' });
      await second.ask(FIRE);
      expect(await second.release()).toMatchObject({ type: 'cancelled' });
      await second.ask(FIRE);
      second.say(joined(silence(3000), WORDS));
    })(),
  );
  await first.release();
  await second.next('granted');
  await second.release();
  await spurts.next();
  const held = await spurts.next();
  expectHeard(WORDS, pcmOf('IMBE', held));
  expect(held.frames.length, 'the silence ahead of it is not played').toBeLessThan(85);

  await first.ask(FIRE);
  const [revoked] = await Promise.all([first.hold(first.next('revoked')), rfss.talk(short(101, { emergency: true }))]);
  expect(revoked).toMatchObject({ code: 'pre-empted', detail: expect.stringContaining('emergency') });
});

test('a closed or silent console frees the floor, and what it had said still plays', async () => {
  const { signIn, spurts, gateway } = await startDispatch({ groups: BOTH });
  const closed = await signIn();
  await closed.ask(FIRE);
  closed.say(WORDS);
  closed.socket.close();
  expectHeard(WORDS, pcmOf('IMBE', await spurts.next()));
  const silent = await signIn();
  const pressed = performance.now();
  await silent.ask(FIRE);
  expect(await silent.next('revoked')).toMatchObject({ code: 'voice-lost' });
  expect(performance.now() - pressed, 'a short stall of TCP cuts nobody off').toBeGreaterThan(2000);
  await eventually(() => gateway.calls()).toMatchObject([{ floor: { state: 'idle' }, legs: [{ network: 'p25' }] }]);
});

test('a patch is heard once, is talked on by its ID, and never returns the own voice', async () => {
  const { signIn, rfss, spurts, regroup, tearDown } = await startDispatch({ groups: BOTH });
  const patch = await regroup({ groups: [FIRE, EMS] });
  const desk = await signIn();
  for (const id of [FIRE, EMS, patch]) await desk.listen(id);
  await rfss.talk(short(101));
  for (let idle = 0; idle < 3; idle++) await desk.next('idle');
  expect(desk.sounds.length).toBeGreaterThanOrEqual(15);
  expect(desk.sounds.splice(0).length).toBeLessThan(20);
  await spurts.next();

  await desk.talk(patch, WORDS);
  const heard = [await spurts.next(), await spurts.next()];
  expect(heard.map(({ talkgroup }) => talkgroup).sort()).toEqual([101, 102]);
  for (const spurt of heard) expectHeard(WORDS, pcmOf('IMBE', spurt));
  expect(desk.sounds).toEqual([]);
  await desk.next('idle');
  expect(await desk.ask(EMS), 'no echo of the talk before').not.toMatchObject({ type: 'denied' });

  await tearDown(patch);
  expect(await desk.next('refused')).toMatchObject({ group: patch, code: 'unknown-group' });
});

test('the loser of a merge is told to say it again, and is granted next', async () => {
  const { signIn, regroup } = await startDispatch({ groups: BOTH });
  const [first, second] = [await signIn(), await signIn()];
  await first.ask(FIRE);
  const merge = async () => {
    await second.ask(EMS);
    await second.hold(regroup({ groups: [FIRE, EMS] }).then(() => second.next('unsent')));
  };
  await first.hold(merge());
  await first.release();
  expect(await second.next('granted', 'denied', 'revoked')).toEqual({ type: 'granted', press: 1 });
});

test('only its creator talks on a broadcast, and the groups hear it', async () => {
  const { signIn, spurts, regroup } = await startDispatch({ groups: BOTH, operators: [operator('other', ['talk'])] });
  const broadcast = await regroup({ groups: [FIRE, EMS], broadcast: true });
  const other = await signIn('other');
  expect(await other.ask(broadcast)).toMatchObject({ code: 'forbidden', detail: expect.stringContaining('broadcast') });
  await other.listen(EMS);
  await (await signIn()).talk(broadcast, WORDS);
  for (let each = 0; each < 2; each++) expectHeard(WORDS, pcmOf('IMBE', await spurts.next()));
  expectHeard(WORDS, (await other.heard()).pcm);
});

test('encrypted speech is refused or withheld with the reason, and never played', async () => {
  const groups = [
    group('fire', 101, { lmrE2ee: 'permitted', codecs: ['AMR-WB', 'IMBE'] }),
    group('ems', 102, { lmrE2ee: 'mandatory', codecs: ['IMBE'] }),
  ];
  const { signIn, rfss, regroup, tearDown } = await startDispatch({ groups });
  const desk = await signIn();
  expect(await desk.listen(EMS)).toMatchObject({ type: 'refused', code: 'encrypted' });
  expect(await desk.ask(EMS)).toMatchObject({ type: 'denied', code: 'encrypted' });
  await desk.listen(FIRE);
  const encryption = { algorithm: 0x84, keyId: 1 };
  const withheld = async (talkgroup) => {
    await rfss.talk(short(talkgroup, { encryption }));
    await desk.messages.next(({ encrypted }) => encrypted);
    await desk.next('idle');
    expect(desk.sounds).toEqual([]);
  };
  await withheld(101);

  await desk.ask(FIRE);
  const patch = await desk.hold(regroup({ groups: [FIRE, EMS], lmrE2ee: 'mandatory' }));
  expect(await desk.next('revoked')).toMatchObject({ code: 'encrypted' });
  await withheld(102);
  await tearDown(patch);
  await rfss.talk(short(101, { unit: 1008 }));
  await eventually(() => desk.sounds.length).toBeGreaterThanOrEqual(15);
});

test('a dispatcher who would be alone is denied', async () => {
  const { signIn, gateway } = await startDispatch({ groups: [group('fire')] });
  expect(await (await signIn()).ask(FIRE)).toMatchObject({ type: 'denied', code: 'alone' });
  await eventually(() => gateway.calls()).toEqual([]);
});

test("a partner's patch is reached by its ID, through our constituent", async () => {
  const { gateway, mark, unmark, far } = await startFarServer({ operators: [operator('desk', ['talk'])] });
  const desk = new Console(`ws://127.0.0.1:${gateway.http.port}/v1/voice`);
  await Promise.all([desk.opened, mark()]);
  await far.inviteAsMaster();
  desk.send({ type: 'hello', token: 'desk-secret' });
  expect(await desk.listen(PATCH)).toMatchObject({ type: 'listening' });
  desk.press(PATCH);
  expect(await far.floor('request')).toMatchObject({ user: DESK, priority: 50 });
  await desk.hold(unmark());
  expect(await desk.next('refused')).toMatchObject({ group: PATCH, code: 'unknown-group' });
});
