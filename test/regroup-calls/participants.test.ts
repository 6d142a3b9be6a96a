import { describe, expect, test } from 'vitest';
import { parseConfig } from '../../src/config/load.js';
import { eventually, groupId } from '../support/network.js';
import { FAR, followCall, listed, PATCH, POLICE, startFarServer } from './far-server.js';
import { amrWb, startIncident, voiced } from './incident.js';
import { startSites } from './two-sites.js';

const user = (name) => `sip:${name}@mcx.example.org`;
const FIRE = groupId('fire');
const GATEWAY = 'sip:controlling@iwf.example.org';
const OFFICER = `sip:officer@${FAR}`;
const follow = (mcx, name, requestUri, headers) =>
  followCall(mcx.signalling, { requestUri, callingUser: user(name) }, headers);
const shows = ({ notices }, users) => eventually(() => notices.all.at(-1)?.users).toEqual(users.toSorted());

describe('a member', () => {
  test('follows a call through a merge and a split, until it ends', async () => {
    const { mcx, join, regroup, tearDown } = await startIncident();
    const [engine] = await Promise.all([join('engine', 'fire'), join('medic', 'ems')]);
    const own = await follow(mcx, 'engine', FIRE);
    expect(own.response.header('Expires')).toBe('3600');
    await shows(own, [user('engine')]);
    const id = await regroup(['fire', 'ems']);
    const merged = await follow(mcx, 'medic', id);
    for (const each of [own, merged]) await shows(each, [user('engine'), user('medic')]);
    await engine.session.update({ direction: 'inactive' });
    await own.notices.next(({ text }) => text.includes('on-hold'));

    await tearDown(id);
    await merged.notices.next(({ state }) => state === 'terminated;reason=noresource');
    await shows(own, [user('engine')]);
    await engine.session.hangUp();
    await own.notices.next(({ state }) => state === 'terminated;reason=noresource');
    const versions = own.notices.all.map(({ text }) => Number(/ version="(\d+)">/.exec(text)[1]));
    expect(versions).toEqual(versions.map((_, i) => i + 1));
  });

  test('is not sent a NOTIFY for each of many who join together', async () => {
    const { mcx, join } = await startIncident();
    await join('engine', 'fire');
    const following = await follow(mcx, 'engine', FIRE);
    const names = Array.from({ length: 12 }, (_, i) => `crew-${i}`);
    const began = performance.now();
    for (const name of names) await join(name, 'fire');
    await shows(following, ['engine', ...names].map(user));
    expect(following.notices.all.length).toBeLessThanOrEqual(3 + (performance.now() - began) / 500);
  });

  test('can fetch the list once, unsubscribe, or let the subscription run out', async () => {
    const { mcx, join } = await startIncident();
    await join('engine', 'fire');
    const ended = ({ notices }) => notices.next(({ state }) => state === 'terminated;reason=timeout');
    expect((await ended(await follow(mcx, 'a', FIRE, { Expires: '0' }))).users).toEqual([user('engine')]);
    const leaving = await follow(mcx, 'b', FIRE);
    await leaving.dialog.request('SUBSCRIBE', { headers: { Event: 'conference', Expires: '0' } });
    await ended(leaving);
    await ended(await follow(mcx, 'c', FIRE, { Expires: '1' }));
  });

  test('is refused with 137 without a call, 105 on a broadcast, and a stranger with 138', async () => {
    const { mcx, join, regroup } = await startIncident({ fire: { members: [user('engine')] } });
    const refusal = async (...args) => {
      const { response } = await follow(mcx, ...args);
      return [response.status, /"(\d{3}) /.exec(response.header('Warning'))?.[1]];
    };
    expect(await refusal('engine', FIRE)).toEqual([404, '137']);
    await join('engine', 'fire');
    expect(await refusal('stranger', FIRE)).toEqual([403, '138']);
    expect(await refusal('engine', FIRE, { Expires: 'soon' })).toEqual([400, undefined]);
    expect(await refusal('engine', await regroup(['fire', 'ems'], { broadcast: true }))).toEqual([480, '105']);
  });
});

async function withSlave(trusted) {
  const network = await startFarServer({ trusted });
  const { far, join, regroup } = network;
  const [engine, chief] = await Promise.all([join('engine', 'fire'), join('chief', 'fire')]);
  const id = await regroup(['fire', POLICE]);
  await far.answerAsSlave();
  /** How many frames of a short burst reach the chief through our own group. */
  const reachChief = async () => {
    const before = [chief.media.packets.all.length, far.media.packets.all.length];
    await engine.talk(amrWb(5));
    await eventually(() => far.media.packets.all.length).toBe(before[1] + 5);
    await network.idle();
    return chief.media.packets.all.length - before[0];
  };
  return { ...network, id, reachChief, notify: await far.notifier() };
}

describe('a slave', () => {
  test('that is not trusted is shown nobody, and is believed only about its own users', async () => {
    const { far, id, mcx, notify, legTo, reachChief } = await withSlave(false);
    await notify(listed(OFFICER, user('chief')));
    expect(legTo(POLICE).participants).toEqual([OFFICER]);
    await shows(await followCall(far.signalling, { requestUri: id, callingGroup: POLICE }), [GATEWAY]);
    await shows(await follow(mcx, 'engine', id), [user('chief'), user('engine')]);
    expect(await reachChief()).toBe(5);
  });

  test('that is trusted is shown all but its own, and serves a user who is on both sides', async () => {
    const { far, id, mcx, api, notify, reachChief } = await withSlave(true);
    await notify(listed(OFFICER));
    const ours = [user('chief'), user('engine')];
    await shows(await followCall(far.signalling, { requestUri: id, callingGroup: POLICE }), [GATEWAY, ...ours]);
    await shows(await follow(mcx, 'engine', FIRE), [OFFICER, ...ours]);
    const legs = (await api.get('calls')).calls.flatMap(({ legs }) => legs);
    expect(legs.find(({ peer }) => peer === POLICE).participants).toEqual([OFFICER]);

    await notify(listed(user('chief')), 'partial');
    expect(await reachChief()).toBe(0);
    await notify(`<user entity="${user('chief')}" state="deleted"/>`, 'partial');
    expect(await reachChief()).toBe(5);
  });

  test('that is trusted no longer after a reload stops seeing our users', async () => {
    const { far, id, gateway, text } = await withSlave(true);
    const follow = () => followCall(far.signalling, { requestUri: id, callingGroup: POLICE });
    const { notices } = await follow();
    const distrusting = parseConfig(text.replaceAll('trusted: true', 'trusted: false'));
    expect(await gateway.reload(async () => distrusting)).toBe(true);
    await notices.next(({ state }) => state === 'terminated;reason=rejected');
    await shows(await follow(), [GATEWAY]);
  });

  test('is not left a user when its list repeats ours, is unreadable, or it stops answering', async () => {
    const { far, notify, reachChief } = await withSlave(true);
    await notify(listed(user('chief')));
    expect(await notify('<user')).toBe(400);
    expect(await reachChief()).toBe(5);

    await notify(listed(user('chief')));
    expect(await reachChief()).toBe(0);
    far.silent = true;
    await eventually(reachChief).toBe(5);
    far.silent = false;

    await notify(listed(GATEWAY, user('chief')));
    expect(await reachChief()).toBe(5);
  }, 30_000);
});

test("a master's list is shown to our members, and never sent back to it", async () => {
  const { far, mcx, join } = await startFarServer({ trusted: true });
  await join('engine', 'fire');
  const dialog = await far.inviteAsMaster();
  await (
    await far.notifier()
  )(listed(OFFICER));
  const [member, master] = [
    await follow(mcx, 'engine', FIRE),
    await followCall(far.signalling, { requestUri: FIRE, callingGroup: PATCH }),
  ];
  await shows(member, [OFFICER, user('engine')]);
  await shows(master, [GATEWAY, user('engine')]);
  await dialog.end();
  await shows(member, [user('engine')]);
  await master.notices.next(({ state }) => state.startsWith('terminated'));
  expect((await far.requests.next(({ method }) => method === 'SUBSCRIBE')).header('Expires')).toBe('0');
});

test('a user who is in a constituent at each of two gateways hears each talker once', async () => {
  const [north, south] = await startSites(undefined, { trusted: true });
  const [engine, medic] = await Promise.all([north.join('engine'), south.join('medic')]);
  const both = await Promise.all([north.join('chief'), south.join('chief')]);
  await north.regroup([north.id('fire'), south.id('fire')]);
  const farSide = async ({ api }) =>
    (await api.get('calls')).calls.flatMap(({ legs }) => legs.flatMap((leg) => leg.participants ?? [])).toSorted();
  await eventually(() => farSide(north)).toEqual([user('chief'), user('medic')]);
  await eventually(() => farSide(south)).toEqual([user('chief'), user('engine')]);
  for (const [talker, listener] of [
    [engine, medic],
    [medic, engine],
  ]) {
    await talker.talk(amrWb(10));
    await listener.heard.next(voiced);
  }
  await eventually(() => both.map(({ media }) => media.packets.all.length)).toEqual([0, 20]);
}, 60_000);
