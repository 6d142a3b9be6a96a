// What users of other TETRA gateways and base stations report.

import { describe, expect, test } from 'vitest';
import { CORE_LINK } from '../../src/lab/network.js';
import { encodeMessage, newCallId } from '../../src/lmr/brew/messages.js';
import { eventually, group, speech } from '../support/network.js';
import { allOf, AT_CORE, AT_STATIONS, fromCore, fromStation, nextOf, startFire, tetra } from './rig.js';

const RESTRICTED = Buffer.of(0xf3, 1);
const refusals = (metric) => metric('iwf_bursts_unheard_total', { reason: 'listener-refused' });

async function endOurCall(peer) {
  const { call } = await nextOf(peer, 'voice');
  peer.send({ kind: 'group-idle', call, cause: 14 });
}

describe('the far end ends a call of the gateway’s', () => {
  test.each(['its group', 'a patch'])(
    'the talker in %s loses the floor, and an error leaves the link up',
    async (where) => {
      const more = where === 'a patch' ? [group('ems', undefined, { core: AT_CORE })] : [];
      const { core, join, logged, metric, link, regroup } = await startFire({
        more,
        fire: more[0] && { core: undefined },
      });
      if (more[0]) await regroup(['fire', 'ems']);
      const medic = await join('medic');
      const [{ outcome }] = await Promise.all([medic.talk(speech('AMR-WB', 500)), endOurCall(core)]);
      expect(outcome).toBe('revoked');
      expect((await logged('the peer ended a call of the gateway')).reason).toBe('group-idle, cause 14');
      core.send(RESTRICTED);
      await eventually(() => metric('iwf_bad_input_total', { reason: 'brew-error' })).toBe(1);
      const blocks = allOf(core, 'voice').length;
      await core.talk(fromCore(4));
      await medic.heard.next();
      expect([allOf(core, 'voice').length, allOf(core, 'group-idle'), await refusals(metric)]).toEqual([blocks, [], 1]);
      expect([link(CORE_LINK).peers[0].state, core.disconnections.all]).toEqual(['up', []]);
    },
  );

  test.each([
    ['an emergency', {}, { emergency: true }, 'core'],
    ['a talker, with mayRevoke off,', { coreLink: { core: { mayRevoke: false } } }, {}, 'core'],
    ['a talker whom one base station refuses', {}, {}, 'cell'],
  ])('%s goes on for everyone else, and the loss is reported', async (_, settings, request, by) => {
    const { core, station, join, metric } = await startFire(settings);
    const peers = { core, cell: await station(1, AT_STATIONS) };
    const talk = (await join('chief', { codec: 'TETRA' })).talk(tetra(30), request);
    await endOurCall(peers[by]);
    expect((await talk).outcome).toBe('sent');
    expect((await peers[by === 'core' ? 'cell' : 'core'].heard.next()).frames).toEqual(tetra(30));
    expect(await refusals(metric)).toBe(1);
  });

  test('an error that names the call is a refusal of it', async () => {
    const { core, join } = await startFire();
    const talk = (await join('medic')).talk(speech('AMR-WB', 500));
    core.send(Buffer.concat([RESTRICTED, encodeMessage(await nextOf(core, 'group-tx'))]));
    expect((await talk).outcome).toBe('revoked');
    expect((await core.heard.next()).ended).toBe(true);
  });
});

describe('each GROUP_TX gets exactly one end, and no call remains', () => {
  const endings = {
    release: ({ medic }) => medic.release(),
    revoke: ({ rfss }) => rfss.talk({ talkgroup: 101, unit: 1007, frames: speech('IMBE', 5), emergency: true }),
    BYE: ({ medic }) => medic.session.hangUp(),
    'silence from the talker': () => undefined,
  };
  test.each(Object.keys(endings))('after %s', async (ending) => {
    const network = await startFire({ fire: { hangTimeSeconds: 0.1 } });
    const { core, gateway } = network;
    const medic = await network.join('medic');
    await medic.request();
    await medic.media.speak(speech('AMR-WB', 10), {}, () => true);
    await endings[ending]({ ...network, medic });
    await eventually(() =>
      gateway.calls().flatMap(({ legs }) => legs.filter(({ network }) => network === 'tetra')),
    ).toEqual([]);
    await gateway.close();
    await core.disconnections.next();
    const calls = (kind) => allOf(core, kind).map(({ call }) => call);
    expect(calls('group-tx')).toHaveLength(ending === 'revoke' ? 2 : 1);
    expect(calls('group-idle')).toEqual(calls('group-tx'));
  });

  test('after the talker’s link is lost', async () => {
    const { core, station, idle } = await startFire();
    const cell = await station(1, AT_STATIONS);
    const talk = cell.talk(fromStation(300));
    await nextOf(core, 'voice');
    await cell.disconnect();
    await Promise.all([talk, core.heard.next(), idle()]);
    expect([allOf(core, 'group-tx').length, allOf(core, 'group-idle').length]).toEqual([1, 1]);
  });

  test('when the gateway stops in mid-call, which also deregisters its units', async () => {
    const { core, join, gateway } = await startFire();
    const talk = (await join('medic')).talk(speech('AMR-WB', 50));
    await nextOf(core, 'voice');
    await Promise.all([gateway.close(), core.disconnections.next(), talk]);
    expect(core.heard.all).toMatchObject([{ ended: true }]);
    expect(allOf(core, 'deregister').map(({ unit }) => unit)).toEqual(allOf(core, 'register').map(({ unit }) => unit));
  });
});

test('a radio that is switched off in mid-call frees the floor, and is heard again if it was only held up', async () => {
  const { core, join } = await startFire();
  const chief = await join('chief', { codec: 'TETRA' });
  const call = newCallId();
  await core.talk(fromCore(4, { call, end: false }));
  expect((await chief.heard.next()).frames).toEqual(tetra(4));
  core.send({ kind: 'voice', call, block: tetra(2) });
  expect((await chief.heard.next()).frames).toEqual(tetra(2));
  await chief.talk(tetra(12));
  expect((await core.heard.next()).frames).toEqual(tetra(12));
});

test('what is not carried is refused or ignored, counted, and harms no speech', async () => {
  const { core, join, metric } = await startFire();
  const chief = await join('chief', { codec: 'TETRA' });
  const talk = core.talk(fromCore(12));
  const call = newCallId();
  const message = (head, rest) => Buffer.from(head + call + rest, 'hex');
  core.send(message('f10b', '00'.repeat(40)));
  core.send(message('f201', '480082002a0148656c6c6f'));
  core.send(message('f104', '00'.repeat(51)));
  core.send(message('f102', '01'));
  core.send({ kind: 'voice', call, block: tetra(2) });
  await Promise.all([talk, core.talk(fromCore(4, { talkgroup: 4242 }))]);
  expect((await chief.heard.next()).frames).toEqual(tetra(12));
  expect(core.messages.all.filter((each) => each.call === call)).toEqual([{ kind: 'reject', call, cause: 8 }]);
  const counts = { 'brew-unsupported': 2, 'brew-malformed': 1, 'brew-no-call': 1, 'unknown-group': 1 };
  for (const [reason, count] of Object.entries(counts))
    expect(await metric('iwf_bad_input_total', { reason })).toBe(count);
});
