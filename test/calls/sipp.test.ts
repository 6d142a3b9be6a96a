import { describe, expect, test } from 'vitest';
import { formatAddress } from '../../src/net/address.js';
import { eventually, partnerGroup, radioId, startNetwork } from '../support/network.js';
import { mediaPorts } from '../support/ports.js';
import { startSipp } from '../support/sipp.js';
import { FIRE, radio, startFire } from './fire.js';
import { udpSocket } from './raw-peer.js';
import { affiliates, answers, callsAsParticipating, invitesAsControlling } from './sipp-scenarios.js';

const USER = 'sip:dispatch-1@mcx.example.org';
const POLICE = 'sip:police@mcx.example.org';

async function mediaSink() {
  const { first } = mediaPorts(4);
  const [speech, floor] = [await udpSocket('127.0.0.1', first), await udpSocket('127.0.0.1', first + 2)];
  return { ports: { speech: speech.port, floor: floor.port }, voice: speech.received };
}

async function expectSuccess(sipp) {
  const { code, errors, messages } = await sipp.finished;
  expect(code, errors + messages).toBe(0);
}

describe.each(['udp', 'tcp'])('SIPp over %s', (transport) => {
  const call = async (mcx, scenario) =>
    expectSuccess(await startSipp({ scenario, transport, remote: mcx.signalling.gateway.address }));
  const partnerAt = (sipp) => ({ sip: `sip:${formatAddress(sipp.address)};transport=${transport}` });

  test('affiliates to a group at the gateway, calls it, and is granted the floor', async () => {
    const { mcx, logged } = await startFire('prearranged');
    await call(mcx, affiliates(FIRE, USER));
    await call(mcx, callsAsParticipating((await mediaSink()).ports, FIRE, USER));
    expect((await logged('floor taken')).talker).toBe(USER);
  });

  test("is invited to a radio's call on a group at the gateway", async () => {
    const { ports, voice } = await mediaSink();
    const scenario = answers('participating', ports, '', 'isfocus', `calling-group-id.*${FIRE}`, radioId(1007));
    const sipp = await startSipp({ scenario, transport });
    const { mcx, rfss } = await startFire('prearranged', { partner: partnerAt(sipp), fire: { hangTimeSeconds: 1.5 } });
    await mcx.user('dispatch-1').affiliate(FIRE);
    await rfss.talk(radio(10));
    await expectSuccess(sipp);
    expect(voice.all.length).toBeGreaterThanOrEqual(10);
  });

  test('invites the gateway to a call on its own group', async () => {
    const { mcx, logged } = await startNetwork({ groups: [partnerGroup('police', 101)] });
    await call(mcx, invitesAsControlling((await mediaSink()).ports, POLICE, USER));
    expect(await logged('leg left')).toMatchObject({ group: POLICE, reason: 'bye' });
  });

  test("takes the gateway's affiliation and a radio's call on its own group", async () => {
    const { ports, voice } = await mediaSink();
    const granted = ';mc_granted;mc_implicit_request';
    const scenario = answers(
      'controlling',
      ports,
      granted,
      `request-uri.*${POLICE}`,
      radioId(1007),
      'mc_implicit_request',
    );
    const sipp = await startSipp({ scenario, transport, calls: 3 });
    const { rfss, gateway, metric } = await startNetwork({
      groups: [partnerGroup('police', 101)],
      partner: partnerAt(sipp),
    });
    await eventually(() => metric('iwf_sip_results_total', { method: 'SUBSCRIBE' })).toBe(1);
    expect((await rfss.talk(radio(10))).outcome).toBe('sent');
    await eventually(() => voice.all.length).toBeGreaterThanOrEqual(10);
    const closing = gateway.close();
    await expectSuccess(sipp);
    await closing;
  });
});
