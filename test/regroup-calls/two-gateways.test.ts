import { expect, test } from 'vitest';
import { eventually, expectWhole, speech } from '../support/network.js';
import { amrWb, radio, talkersHeard, voiced } from './incident.js';
import { startSites } from './two-sites.js';

const user = (name) => `sip:${name}@mcx.example.org`;

test('two gateways form a patch from either end, and everyone hears each talker exactly once', async () => {
  const sites = await startSites();
  const calls = await Promise.all(sites.map((site, i) => site.join(`user-${i}`)));
  const quiet = () => Promise.all(sites.map((site) => site.idle()));
  const heard = [[], []];
  let spurts = 0;
  for (const initiator of sites) {
    const id = await initiator.regroup(sites.map((site) => site.id('fire')));
    for (const [here, site] of sites.entries()) {
      const there = 1 - here;
      expect((await site.rfss.talk(radio('fire', 20, { unit: 1000 + here }))).outcome).toBe('sent');
      for (const call of calls) expectWhole(await call.heard.next(voiced), 20);
      expectWhole(await sites[there].spurts.next(), 20, 2);
      for (const list of heard) list.push(site.id(`county-${1000 + here}`));
      await quiet();

      await calls[here].talk(amrWb(20));
      expect((await calls[there].heard.next(voiced)).frames).toEqual(amrWb(20));
      for (const each of sites) expectWhole(await each.spurts.next(), 20);
      heard[there].push(user(`user-${here}`));
      spurts += 3;
      await quiet();
    }
    await initiator.tearDown(id);
  }
  await calls[0].talk(amrWb(10));
  await sites[0].spurts.next();
  await quiet();
  expect(calls.map(talkersHeard)).toEqual(heard);
  expect(sites.flatMap((site) => site.spurts.all)).toHaveLength(spurts + 1);
}, 90_000);

test("a broadcast crosses to the other gateway's group, which cannot talk back and is its own again after", async () => {
  const [north, south] = await startSites();
  const [engine, medic, nurse] = await Promise.all([north.join('engine'), south.join('medic'), south.join('nurse')]);
  const id = await north.regroup([north.id('fire'), south.id('fire')], { broadcast: true });
  const talking = (await north.dispatch(id)).talk(amrWb(75));
  await medic.floorMessage('taken');
  expect((await medic.request()).reject.cause).toBe(5);
  await talking;
  for (const call of [engine, medic])
    expect(await call.heard.next()).toMatchObject({ talker: north.id('dispatch'), frames: amrWb(75) });
  expectWhole(await south.spurts.next(), 75);
  await eventually(async () => (await south.api.get('calls')).calls.flatMap(({ legs }) => legs)).toHaveLength(2);

  await medic.talk(amrWb(10));
  expect((await nurse.heard.next(({ talker }) => talker === user('medic'))).frames).toEqual(amrWb(10));
  expect(engine.media.packets.all).toHaveLength(75);
}, 60_000);

test('encrypted voice crosses two gateways bit for bit', async () => {
  const sites = await startSites(() => ({ fire: { lmrE2ee: 'permitted' } }));
  const wideband = await sites[1].join('medic');
  await sites[0].regroup(
    sites.map((site) => site.id('fire')),
    { lmrE2ee: 'permitted' },
  );
  const frames = Array.from({ length: 40 }, (_, i) => Buffer.alloc(11, 255 - i));
  for (const [from, to] of [sites, sites.toReversed()]) {
    await from.rfss.talk(radio('fire', 0, { frames, encryption: { algorithm: 0x84, keyId: 1 } }));
    expect(await to.spurts.next()).toMatchObject({ encrypted: true, frames });
    await Promise.all(sites.map((site) => site.idle()));
  }
  expect(wideband.media.packets.all).toEqual([]);
}, 60_000);

test('encrypted TETRA is kept off a trunk whose far end would decode it', async () => {
  const tetra = (lmrE2ee, ...codecs) => ({ lmrE2ee, codecs: ['TETRA', ...codecs], radio: [] });
  const [north, south] = await startSites((site) =>
    site === 'north' ? { fire: tetra('mandatory'), ems: tetra('permitted') } : { fire: tetra('permitted', 'AMR-WB') },
  );
  const [secret, open] = await Promise.all(['fire', 'ems'].map((name) => north.join(name, name, { codec: 'TETRA' })));
  const wideband = await south.join('medic');
  await north.regroup([north.id('fire'), north.id('ems'), south.id('fire')], {
    lmrE2ee: 'permitted',
    codecs: ['TETRA'],
  });
  const frames = speech('TETRA', 20);
  await secret.talk(frames);
  expect((await open.heard.next(voiced)).frames).toEqual(frames);
  await Promise.all([north.idle(), south.idle()]);
  await open.talk(frames);
  expect((await wideband.heard.next(voiced)).talker).toBe(user('ems'));
}, 60_000);

test("a gateway's radios on the partner's own constituent are in the patch too", async () => {
  const police = 'sip:police@south.example.org';
  const [north, south] = await startSites((site) =>
    site === 'north'
      ? { fire: {}, police: { id: police, members: [] } }
      : { police: { members: ['sip:*@north.example.org'] } },
  );
  await eventually(async () => (await north.api.get('calls')).calls[0]?.legs[0]?.state).toBe('connected');
  await north.regroup([north.id('fire'), police]);
  for (const [from, to] of [
    [101, 102],
    [102, 101],
  ]) {
    await north.rfss.talk(radio('fire', 20, { talkgroup: from, unit: from }));
    expect(await north.spurts.next()).toMatchObject({ talkgroup: to, unit: from });
    await south.spurts.next();
    await Promise.all([north.idle(), south.idle()]);
  }
  expect([north, south].map(({ spurts }) => spurts.all.length)).toEqual([2, 2]);
}, 60_000);

test('a constituent whose master has vanished decides for itself', async () => {
  const [north, south] = await startSites();
  const [medic, nurse] = await Promise.all([south.join('medic'), south.join('nurse')]);
  await north.regroup([north.id('fire'), south.id('fire')]);
  await medic.talk(amrWb(5));
  await north.spurts.next();
  north.process.child.kill('SIGKILL');
  await north.process.done;
  nurse.heard.skip();
  await medic.talk(amrWb(10));
  expect((await nurse.heard.next(({ frames }) => frames.length > 5)).frames).toEqual(amrWb(10));
}, 60_000);
