import { randomBytes } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { CORE_LINK, GATEWAY_UNIT, STATION_LINK } from '../../src/lab/network.js';
import { CAUSE, newCallId } from '../../src/lmr/brew/messages.js';
import { eventually, group, partnerGroup, radioId, speech } from '../support/network.js';
import {
  allOf,
  AT_CORE,
  AT_STATIONS,
  expectSpeech,
  FIRE,
  fromCore,
  fromStation,
  nextOf,
  RADIO,
  startFire,
  tetra,
} from './rig.js';

const POOL = 9_000_000;
const ENCRYPTED = { lmrE2ee: 'mandatory', codecs: ['TETRA'] };
const cipher = (count) => Array.from({ length: count }, () => Buffer.concat([randomBytes(17), Buffer.of(0x80)]));

describe.each(['a plain group', 'a patch'])('in %s', (kind) => {
  /** In a patch, the core is on a group of its own. */
  async function start(fire = {}) {
    const patched = kind === 'a patch';
    const more = patched ? [group('ems', undefined, { core: AT_CORE, ...fire })] : [];
    const network = await startFire({
      p25: !fire.lmrE2ee,
      fire: { ...fire, ...(patched && { core: undefined }) },
      more,
    });
    if (patched) await network.regroup(['fire', 'ems'], { lmrE2ee: fire.lmrE2ee });
    return { ...network, cell: await network.station(RADIO + 1, AT_STATIONS) };
  }

  test('a TETRA radio is heard whole and by name on P25, MCPTT and TETRA', async () => {
    const { core, cell, spurts, join, metric } = await start();
    const [wideband, native] = [await join('medic'), await join('chief', { codec: 'TETRA' })];
    const said = ['TETRA', tetra(30)];
    await core.talk(fromCore(30));
    const talker = radioId(RADIO, CORE_LINK);
    expect(await cell.heard.next()).toMatchObject({ talkgroup: AT_STATIONS, unit: POOL, frames: tetra(30) });
    expect(await native.heard.next()).toMatchObject({ talker, frames: tetra(30) });
    const burst = await wideband.heard.next();
    expect(burst.talker).toBe(talker);
    expectSpeech(said, ['AMR-WB', burst.frames]);
    expectSpeech(said, ['IMBE', (await spurts.next()).frames]);
    expect(allOf(core, 'group-tx')).toEqual([]);
    // P25 gets its speech straight from TETRA's, and never by way of AMR-WB.
    const decoded = (codec) => metric('iwf_transcoding_frames_total', { codec, operation: 'decode' });
    expect([(await decoded('TETRA')) >= 30, await decoded('AMR-WB')]).toEqual([true, 0]);
  });

  test('TETRA radios hear P25, MCPTT and TETRA whole, also when one follows another at once', async () => {
    const { core, cell, rfss, join } = await start();
    const [wideband, native] = [await join('medic'), await join('chief', { codec: 'TETRA' })];
    await rfss.talk({ talkgroup: 101, unit: 1007, frames: speech('IMBE', 45) });
    await wideband.talk(speech('AMR-WB', 45));
    await native.talk(tetra(12));
    await native.floorMessage('idle');
    await cell.talk(fromStation(12, { unit: RADIO + 1 }));
    expectSpeech(['IMBE', speech('IMBE', 45)], ['TETRA', (await core.heard.next()).frames]);
    expectSpeech(['AMR-WB', speech('AMR-WB', 45)], ['TETRA', (await core.heard.next()).frames]);
    for (const unit of [POOL + 2, POOL + 3]) expect(await core.heard.next()).toMatchObject({ unit, frames: tetra(12) });
  });

  test('encrypted TETRA crosses bit for bit, and is never decoded', async () => {
    const { core, cell, join, metric } = await start(ENCRYPTED);
    const native = await join('chief', { codec: 'TETRA' });
    const [up, down] = [cipher(12), cipher(4)];
    await core.talk(fromCore(0, { frames: up }));
    for (const { heard } of [cell, native]) expect((await heard.next()).frames).toEqual(up);
    await native.talk(down);
    for (const { heard } of [cell, core]) expect((await heard.next()).frames).toEqual(down);
    expect(await metric('iwf_transcoding_frames_total')).toBe(0);
  });
});

test('encrypted TETRA is withheld from P25 radios, and that is reported', async () => {
  const { core, spurts, metric } = await startFire({ fire: ENCRYPTED });
  await core.talk(fromCore(0, { frames: cipher(8) }));
  await eventually(() => metric('iwf_bursts_unheard_total', { network: 'tetra', reason: 'withheld-encrypted' })).toBe(
    1,
  );
  expect(spurts.all.flatMap(({ frames }) => frames)).toEqual([]);
});

test('a radio’s voice waits for a partner’s grant, and plays from its first frame', async () => {
  const police = partnerGroup('police', undefined, { core: 5, codecs: ['TETRA'] });
  const { core, mcx } = await startFire({ more: [police] });
  const remote = mcx.group('police');
  remote.faults.grantDelayMs = 500;
  await remote.affiliations.any();
  await core.talk(fromCore(6, { talkgroup: 5 }));
  expect((await (await remote.joined.next()).media.ear.heard.next()).frames).toEqual(tetra(6));
});

describe('identity and priority', () => {
  test('a listed user keeps its unit both ways, and only the gateway’s own units are registered', async () => {
    const listed = (id, unit) => ({ id, radio: [{ link: CORE_LINK, unit }] });
    const users = [listed('sip:medic@mcx.example.org', 77), listed('sip:boat-1@iwf.example.org', RADIO)];
    const { core, join } = await startFire({ users });
    const [medic, chief] = [await join('medic'), await join('chief')];
    await core.talk(fromCore(2));
    expect((await medic.heard.next()).talker).toBe('sip:boat-1@iwf.example.org');
    for (const [call, unit] of [
      [medic, 77],
      [chief, POOL],
    ]) {
      await call.talk(speech('AMR-WB', 3));
      expect((await core.heard.next()).unit).toBe(unit);
    }
    expect(allOf(core, 'register').map(({ unit }) => unit)).toEqual([GATEWAY_UNIT, POOL]);
  });

  test('a talker who is never named goes out under the link’s unit, and one named late changes no unit', async () => {
    const { core, rfss } = await startFire();
    for (const unitFromFrame of [99, 45]) {
      await rfss.talk({ talkgroup: 101, unit: 1007, frames: speech('IMBE', 50), announce: false, unitFromFrame });
      expectSpeech(['IMBE', speech('IMBE', 50)], ['TETRA', (await core.heard.next()).frames]);
    }
    expect(allOf(core, 'group-tx').map(({ unit }) => unit)).toEqual([GATEWAY_UNIT, expect.any(Number)]);
  });

  test.each([
    [{}, {}, 0],
    [{}, { priority: 160 }, 9],
    [{ priority: 100 }, {}, 5],
    [{}, { emergency: true }, 15],
  ])('a group with %j and a request with %j go out at level %i', async (fire, request, level) => {
    const { core, join } = await startFire({ fire });
    await (await join('medic')).request(request);
    expect((await nextOf(core, 'group-tx')).level).toBe(level);
  });

  test.each([
    [12, false],
    [15, true],
  ])('a radio at level %i pre-empts an MCPTT user', async (level, emergency) => {
    const { core, join } = await startFire();
    const medic = await join('medic', { codec: 'TETRA' });
    const talk = medic.talk(tetra(300));
    await nextOf(core, 'voice');
    await core.talk(fromCore(8, { level }));
    expect((await talk).outcome).toBe('revoked');
    expect(await medic.heard.next()).toMatchObject({ emergency, frames: tetra(8) });
  });

  test('a call under one of the gateway’s units is an echo', async () => {
    const { core, join, metric } = await startFire();
    const medic = await join('medic');
    for (const unit of [POOL, GATEWAY_UNIT]) await core.talk(fromCore(2, { unit }));
    await core.talk(fromCore(2));
    expect((await medic.heard.next()).talker).toBe(radioId(RADIO, CORE_LINK));
    expect(await metric('iwf_floor_results_total', { network: 'tetra', cause: 'echo' })).toBe(2);
  });
});

describe('the gateway arbitrates', () => {
  test('of two talkers from one core, the first is heard unmixed and the second is reported', async () => {
    const { core, join, metric } = await startFire();
    const chief = await join('chief', { codec: 'TETRA' });
    await Promise.all([core.talk(fromCore(12)), core.talk(fromCore(0, { unit: 9, frames: cipher(20) }))]);
    expect((await chief.heard.next()).frames).toEqual(tetra(12));
    expect(await metric('iwf_bursts_unheard_total', { network: 'tetra', reason: 'lost-floor' })).toBe(1);
    expect([chief.media.floor.all.filter(({ type }) => type === 'taken').length, allOf(core, 'group-idle')]).toEqual([
      1,
      [],
    ]);
  });

  test.each([
    ['talks on unheard, and that is reported once', 6, 1],
    ['at its last word has lost nothing', 0, 0],
  ])('a radio that is pre-empted at a core %s', async (_, blocks, reports) => {
    const { core, join, metric, logs } = await startFire();
    const chief = await join('chief', { codec: 'TETRA' });
    const call = newCallId();
    await core.talk(fromCore(4, { call, end: false }));
    const help = core.talk(fromCore(8, { unit: 9, level: 15 }));
    await chief.floorMessage('taken');
    await chief.floorMessage('taken');
    for (let sent = 0; sent < blocks; sent++) core.send({ kind: 'voice', call, block: tetra(2) });
    await help;
    expect((await chief.heard.next(({ emergency }) => emergency)).frames).toEqual(tetra(8));
    expect(await metric('iwf_bursts_unheard_total', { network: 'tetra' })).toBe(reports);
    expect(logs.all.filter(({ msg }) => msg === 'speech did not reach everyone')).toMatchObject(
      Array(reports).fill({ talker: radioId(RADIO, CORE_LINK), reason: 'lost-floor', detail: 'pre-empted' }),
    );
  });

  test('a pre-empted radio at a core is not reported for the voice of the next in its call', async () => {
    const { core, join, logs } = await startFire();
    const chief = await join('chief', { codec: 'TETRA' });
    const call = newCallId();
    await core.talk(fromCore(4, { call, end: false }));
    const help = core.talk(fromCore(24, { unit: 9, level: 15 }));
    await chief.floorMessage('taken');
    await chief.floorMessage('taken');
    await core.talk(fromCore(4, { call, unit: 8 }));
    await help;
    const unheard = logs.all.filter(({ msg }) => msg === 'speech did not reach everyone');
    expect(unheard.map(({ talker }) => talker)).not.toContain(radioId(RADIO, CORE_LINK));
  });

  test('a base station is told when its radio is denied or pre-empted', async () => {
    const { station } = await startFire();
    const [north, south] = [await station(1, AT_STATIONS), await station(2, AT_STATIONS)];
    const first = north.talk(fromStation(300, { unit: 1 }));
    await nextOf(south, 'voice');
    expect(await south.talk(fromStation(300, { unit: 2 }))).toMatchObject({ outcome: 'ended', cause: CAUSE.busy });
    await south.talk(fromStation(12, { unit: 2, level: 15 }));
    expect(await first).toMatchObject({ outcome: 'ended', cause: CAUSE.preEmpted });
    expect(await north.heard.next()).toMatchObject({ unit: 2, level: 15, frames: tetra(12) });
  });

  test('a change of talker within one call is a new talk burst', async () => {
    const { core, join } = await startFire();
    const chief = await join('chief', { codec: 'TETRA' });
    const call = newCallId();
    await core.talk(fromCore(4, { call, end: false }));
    await core.talk(fromCore(6, { call, unit: 9, end: 'release' }));
    expect(await chief.heard.next()).toMatchObject({ talker: radioId(RADIO, CORE_LINK), frames: tetra(4) });
    expect(await chief.heard.next()).toMatchObject({ talker: radioId(9, CORE_LINK), frames: tetra(6) });
  });
});

describe('affiliation', () => {
  test('radios show in the API until they leave, deregister or lose their station', async () => {
    const { station, api, link } = await startFire();
    const affiliated = async () => (await api.get('groups')).groups[0].affiliated;
    const cell = await station(1, AT_STATIONS);
    for (const unit of [2, 3]) cell.affiliate(unit, [AT_STATIONS, 4242]);
    await eventually(affiliated).toEqual([1, 2, 3].map((unit) => radioId(unit, STATION_LINK)));
    expect(link(STATION_LINK).peers).toMatchObject([{ state: 'up', groups: [FIRE] }]);
    cell.deaffiliate(1, [AT_STATIONS]);
    cell.deregister(2);
    await eventually(affiliated).toEqual([radioId(3, STATION_LINK)]);
    await cell.disconnect();
    await eventually(affiliated).toEqual([]);
    expect(link(STATION_LINK).peers).toMatchObject([{ state: 'down', groups: [] }]);
  });

  test('a base station is called only while it has a radio on the group, from mid-call if need be', async () => {
    const { core, station } = await startFire();
    const [early, late] = [await station(1, AT_STATIONS), await station(2)];
    const talk = core.talk(fromCore(60));
    await nextOf(early, 'voice');
    expect(late.messages.all).toEqual([]);
    late.affiliate(2, [AT_STATIONS]);
    early.deregister(1);
    await talk;
    expect((await late.heard.next()).frames.slice(-10)).toEqual(tetra(60).slice(-10));
    expect((await early.heard.next()).frames.length).toBeLessThan(60);
  });
});
