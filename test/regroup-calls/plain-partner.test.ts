// The other server of a regroup as TS 24.379 10.1.1.5 has it, message by message, with none of our extensions.

import { expect, test } from 'vitest';
import { Inbox } from '../../src/lab/inbox.js';
import { Session } from '../../src/lab/mcx/session.js';
import { writeMcpttInfo } from '../../src/mcx/bodies/mcptt-info.js';
import { joinBodies } from '../../src/sip/multipart.js';
import { eventually, expectWhole, groupId } from '../support/network.js';
import { amrWb, radio, startIncident, voiced } from './incident.js';

const POLICE = 'sip:police@mcx.example.org';
const OFFICER = 'sip:officer@mcx.example.org';
const track = { queueing: true, participantType: 'unknown', references: [77] };

const REPORT = {
  type: 'application/vnd.3gpp.mcptt-floor-request+xml',
  text: `<mcptt-floor-request xmlns="urn:3gpp:ns:mcpttFloorRequest:1.0"><floor-type>general</floor-type><ssrc>1</ssrc>
    <floor-priority>9</floor-priority><user-id>${OFFICER}</user-id><track-info><queueing-capability>1</queueing-capability>
    <floor-participant-reference>77</floor-participant-reference></track-info></mcptt-floor-request>`,
};

/** The simulator answers a call to the partner's group as it would one to a user: with a dialog and nothing more. */
async function start({ partner, mayOverride, ...settings } = {}) {
  const network = await startIncident({
    // Only a Release ends a talk burst within a test's time.
    mcx: { timers: { t1: 60 } },
    regroup: { allowForeignGroups: true, mayOverride },
    partner: { defersFloor: true, mayRegroup: [OFFICER], ...partner },
    ...settings,
  });
  network.gms.group('police');
  return { ...network, police: network.mcx.user('police'), engine: await network.join('engine', 'fire') };
}

/** Answers with `floor-taken`, and gives the dialog and its media. */
function answerTaken(police) {
  const answered = new Inbox('dialog');
  const invited = police.invited.bind(police);
  police.invited = (request, info) => {
    const accept = request.accept.bind(request);
    request.accept = ({ headers, body }, listener) => {
      const parts = [body, writeMcpttInfo({ floorState: 'floor-taken' })];
      const dialog = accept({ headers, body: joinBodies(parts) }, listener);
      answered.add(dialog);
      return dialog;
    };
    return invited(request, info);
  };
  return async () => ({ dialog: await answered.next(), media: (await police.answered.next()).media });
}

test("a constituent's talker is judged before that constituent is told that the floor is idle", async () => {
  const { regroup, police, engine } = await start();
  const answered = answerTaken(police);
  await regroup(['fire', POLICE]);
  const { dialog, media } = await answered();
  await dialog.request('INFO', { body: REPORT });
  expect(await media.floor.next()).toMatchObject({ type: 'granted', track: { references: [77] } });
  await media.speak(amrWb(10));
  media.sendFloor({ type: 'release', track });
  expect(await engine.heard.next(voiced)).toMatchObject({ talker: OFFICER, frames: amrWb(10) });
});

test('a constituent that never reports its talker still hears the patch, from the first frame', async () => {
  const { regroup, police, engine } = await start();
  const answered = answerTaken(police);
  await regroup(['fire', POLICE]);
  const { media } = await answered();
  await engine.talk(amrWb(10));
  expect((await media.ear.heard.next(voiced)).frames).toEqual(amrWb(10));
});

test.each([false, true])("a constituent's implicit request is its caller's, one-way: %s", async (broadcast) => {
  const { regroup, mcx, engine, logs } = await start({ mayOverride: [OFFICER] });
  mcx.user('police').answering = { decline: true };
  const id = await regroup(['fire', POLICE], { broadcast });
  if (!broadcast) await logs.next(({ msg, peer }) => msg === 'leg left' && peer === POLICE);
  const { media } = await mcx.user('officer').call(id, { implicit: 'request', info: { callingGroup: POLICE } });
  await media.floor.next(({ type }) => type === 'granted');
  await media.speak(amrWb(10));
  media.sendFloor({ type: 'release', user: OFFICER, track });
  expect(await engine.heard.next(voiced)).toMatchObject({ talker: OFFICER, frames: amrWb(10) });
});

test("a constituent's server that has restarted is called again", async () => {
  const { regroup, police, mcx, gateway, rfss } = await start({ partner: { keepaliveSeconds: 1 } });
  await regroup(['fire', POLICE]);
  await police.answered.next();
  mcx.restart();
  await eventually(() => gateway.calls().flatMap(({ legs }) => legs.filter(({ peer }) => peer === POLICE))).toEqual([]);
  await rfss.talk(radio('fire', 10));
  expectWhole(await (await police.answered.next()).heard.next(), 10);
});

const theirPatch = (gms, name) => gms.regroup(name, [groupId('fire'), POLICE], { creator: OFFICER });

/** The partner's controlling function calls our group. */
async function callFire(mcx, info) {
  const session = await Session.open(mcx.signalling, 'controlling', {});
  await session.invite({ sessionType: 'prearranged', requestUri: groupId('fire'), callingUser: OFFICER, ...info });
  return session;
}

test("the partner's controlling function decides by Track Info, and our talker outlasts its BYE", async () => {
  const { gms, mcx, engine, join } = await start();
  const ladder = await join('ladder', 'fire');
  const patch = theirPatch(gms, 'patch');
  await gms.form(patch);
  const master = await callFire(mcx, { callingGroup: patch.id });
  const { media } = master;
  const talking = engine.talk(amrWb(50));
  const request = await media.floor.next(({ type }) => type === 'request');
  expect([request.user, engine.hasFloor]).toEqual(['sip:engine@mcx.example.org', false]);
  media.sendFloor({ type: 'granted', duration: 30, track: request.track });
  await media.packets.next();
  await master.hangUp();
  expect((await talking).outcome).toBe('sent');
  expect((await ladder.heard.next(voiced)).frames).toEqual(amrWb(50));
});

test('a master that refused our call is not held against the next regroup', async () => {
  const { gms, mcx, engine } = await start();
  const [first, second] = ['first', 'second'].map((name) => theirPatch(gms, name));
  const master = mcx.user('second');
  await gms.form(first);
  expect((await engine.talk(amrWb(5))).outcome).toBe('sent');
  await gms.ask('teardown', groupId('fire'), first);
  await gms.form(second);
  engine.media.sendFloor({ type: 'request' });
  expect(await master.invitations.next()).toMatchObject({ requestUri: second.id, callingGroup: groupId('fire') });
});

const ALL_CALL = { callingGroup: 'sip:all@mcx.example.org', broadcast: true };

test("a partner's broadcast group reaches our group, for a caller who may regroup", async () => {
  const { mcx, engine } = await start();
  const stranger = { ...ALL_CALL, callingUser: 'sip:stranger@mcx.example.org' };
  await expect(callFire(mcx, stranger)).rejects.toMatchObject({ status: 403 });
  const { media } = await callFire(mcx, ALL_CALL);
  media.sendFloor({ type: 'taken', grantedParty: OFFICER });
  expect(await engine.floorMessage('taken')).toMatchObject({ grantedParty: OFFICER, mayRequest: false });
  await media.speak(amrWb(10));
  await eventually(() => engine.media.packets.all.length).toBe(10);
});

test.each([{ fire: { regroup: false } }, { regroup: { enabled: false } }])(
  "a partner's broadcast group is kept out by %j",
  async (settings) => {
    await expect(callFire((await start(settings)).mcx, ALL_CALL)).rejects.toMatchObject({ status: 403 });
  },
);
