import { describe, expect, test } from 'vitest';
import { CORE_LINK } from '../../src/lab/network.js';
import { newCallId } from '../../src/lmr/brew/messages.js';
import { EMS, FIRE, startEmergencies, toldThat } from '../emergency/support.js';
import { amrWb, radio, voiced } from '../regroup-calls/incident.js';
import { eventually, radioId } from '../support/network.js';
import { AT_CORE, AT_STATIONS, fromCore, nextOf, RADIO } from './rig.js';

const TALKER = radioId(RADIO, CORE_LINK);

describe.each(['a plain group', 'a patch'])('in %s', (kind) => {
  /** P25 and MCPTT are on `fire`. In a patch, the core is on `ems`. */
  async function start() {
    const patched = kind === 'a patch';
    const network = await startEmergencies({ [patched ? 'ems' : 'fire']: { core: AT_CORE } });
    if (patched) await network.regroup(['fire', 'ems']);
    return { ...network, medic: await network.join('medic', 'fire'), origin: patched ? EMS : FIRE };
  }

  test('level 15 starts the state, pre-empts, reaches MCPTT and P25, and holds until it is cancelled', async () => {
    const { core, medic, states, radiosTold, cancel, origin, idle } = await start();
    const talk = medic.talk(amrWb(500), { priority: 250 });
    await nextOf(core, 'voice');
    await core.talk(fromCore(8, { level: 15 }));
    expect((await talk).outcome).toBe('revoked');
    expect(await medic.heard.next(voiced)).toMatchObject({ talker: TALKER, emergency: true });
    await Promise.all([toldThat(medic, { emergency: true, callingUser: TALKER }), radiosTold('101 4;e'), idle()]);
    expect(await states()).toMatchObject([{ user: TALKER }]);
    await core.talk(fromCore(4));
    expect((await medic.heard.next(voiced)).emergency).toBe(true);
    expect((await cancel(origin)).status).toBe(204);
    await toldThat(medic, { emergency: false });
  });

  test('a call that is raised to level 15 starts it too', async () => {
    const { core, states } = await start();
    const call = newCallId();
    await core.talk(fromCore(4, { call, end: false }));
    expect(await states()).toEqual([]);
    await core.talk(fromCore(4, { call, level: 15 }));
    await eventually(states).toMatchObject([{ user: TALKER }]);
  });

  test('a P25 emergency pre-empts a TETRA radio, and goes out at level 15', async () => {
    const { core, rfss, medic, metric } = await start();
    const talk = core.talk(fromCore(100, { level: 14 }));
    await medic.floorMessage('taken');
    await rfss.talk(radio('fire', 25, { emergency: true }));
    expect((await core.heard.next(voiced)).level).toBe(15);
    expect(await metric('iwf_floor_results_total', { network: 'tetra', cause: 'pre-empted' })).toBe(1);
    await talk;
  });

  test('an MCPTT talker who declares an emergency is raised to level 15 in the same call', async () => {
    const { core, medic } = await start();
    const talk = medic.talk(amrWb(500));
    const { call } = await nextOf(core, 'voice');
    await medic.session.update({ info: { emergency: true } });
    expect(await core.messages.next(({ level }) => level === 15)).toMatchObject({ call });
    medic.release();
    await talk;
  });
});

test('a base station that ended a call is called again when its talker declares an emergency', async () => {
  const { station, join, logged } = await startEmergencies({ fire: { stations: AT_STATIONS } });
  const cell = await station(1, AT_STATIONS);
  const medic = await join('medic', 'fire');
  const talk = medic.talk(amrWb(500));
  const ended = await nextOf(cell, 'voice');
  cell.send({ kind: 'group-idle', call: ended.call, cause: 14 });
  await logged('the peer ended a call of the gateway');
  await medic.session.update({ info: { emergency: true } });
  const { call } = await cell.messages.next(({ level }) => level === 15);
  expect(call).not.toEqual(ended.call);
  await cell.messages.next((message) => message.kind === 'voice' && message.call === call);
  medic.release();
  await talk;
});
