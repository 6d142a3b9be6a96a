import { describe, expect, test } from 'vitest';
import { PEER_RFSS } from '../../src/lab/network.js';
import { eventually, expectWhole, radioId } from '../support/network.js';
import { positionOf } from './far-server.js';
import { amrWb, radio, startIncident, voiced } from './incident.js';
import { startSites } from './two-sites.js';

const FRAMES = 150;
const hears = (call) => call.media.packets.next();
const lastTaken = ({ media }) => media.floor.all.findLast(({ type }) => type === 'taken').grantedParty;

describe.each([
  ['the gateway', undefined],
  ['its RFSS', PEER_RFSS],
])('a radio on a talkgroup homed at %s', (_, home) => {
  async function bothTalk(priority) {
    const network = await startIncident({ fire: { home } });
    const { join, rfss, regroup } = network;
    const [engine, medic, nurse] = await Promise.all([
      join('engine', 'fire'),
      join('medic', 'ems'),
      join('nurse', 'ems'),
    ]);
    const spurt = rfss.talk(radio('fire', FRAMES));
    await hears(engine);
    const talk = medic.talk(amrWb(2 * FRAMES), { priority });
    await hears(nurse);
    return { ...network, engine, medic, nurse, spurt, talk, id: await regroup(['fire', 'ems']) };
  }

  test('wins a merge without losing a frame, and the displaced talker is next', async () => {
    const { engine, medic, nurse, spurt, talk, spurts } = await bothTalk(0);
    const revoked = await medic.floorMessage('revoke');
    expect(revoked.reject.cause).toBe(4);
    expect((await talk).outcome).toBe('revoked');
    await medic.floorMessage('granted');
    expect((await spurt).outcome).toBe('sent');
    expectWhole(await engine.heard.next(voiced), FRAMES);
    expect((await nurse.heard.next(({ talker }) => talker === radioId(1007))).frames.length).toBeGreaterThan(0);
    expect((await spurts.next(({ unit }) => unit === 1007)).talkgroup).toBe(102);
  });

  test('loses a merge, is reported, and its talkgroup hears the winner when it can', async () => {
    const { engine, nurse, spurt, talk, spurts, metric } = await bothTalk(190);
    await spurt;
    expect((await talk).outcome).toBe('sent');
    expect((await nurse.heard.next(voiced)).frames).toEqual(amrWb(2 * FRAMES));
    expect(lastTaken(engine)).toBe('sip:medic@mcx.example.org');
    expect(await metric('iwf_bursts_unheard_total', { network: 'p25', reason: 'lost-floor' })).toBe(1);
    expect((await spurts.next(({ talkgroup }) => talkgroup === 101)).frames.length).toBeGreaterThan(0);
  });

  test('goes on through the split, and the other group has its talker back', async () => {
    const { engine, medic, spurt, tearDown, id } = await bothTalk(0);
    await eventually(() => positionOf(medic)).toBe(1);
    medic.media.floor.skip();
    await tearDown(id);
    await medic.floorMessage('granted');
    expect((await spurt).outcome).toBe('sent');
    expectWhole(await engine.heard.next(voiced), FRAMES);
  });
});

test.each([
  ['wins', 0],
  ['loses', 190],
])(
  "a slave's radio %s against the master's talker",
  async (outcome, priority) => {
    const [north, south] = await startSites();
    const [medic, nurse, engine] = await Promise.all([north.join('medic'), north.join('nurse'), south.join('engine')]);
    const spurt = south.rfss.talk(radio('fire', 2 * FRAMES));
    await eventually(() => engine.media.packets.all.length).toBeGreaterThan(25);
    const talk = medic.talk(amrWb(2 * FRAMES), { priority });
    await hears(nurse);
    await north.regroup([north.id('fire'), south.id('fire')]);
    const results = [(await spurt).outcome, (await talk).outcome];
    if (outcome === 'wins') {
      expect(results).toEqual(['sent', 'revoked']);
      expectWhole(await engine.heard.next(voiced), 2 * FRAMES);
      expect((await nurse.heard.next(({ talker }) => talker === south.id('county-1007'))).frames).not.toEqual([]);
    } else {
      expect(results).toEqual(['muted', 'sent']);
      expect((await nurse.heard.next(voiced)).frames).toEqual(amrWb(2 * FRAMES));
      expect((await south.spurts.next()).frames).not.toEqual([]);
    }
  },
  60_000,
);
