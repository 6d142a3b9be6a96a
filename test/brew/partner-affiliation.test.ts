// Radios at base stations, on a group that is homed at a partner.

import { describe, expect, test } from 'vitest';
import { parse, stringify } from 'yaml';
import { parseConfig } from '../../src/config/load.js';
import { Session } from '../../src/lab/mcx/session.js';
import { STATION_LINK } from '../../src/lab/network.js';
import { formatAddress } from '../../src/net/address.js';
import { EMPTY, ok, receive, scenario, send } from '../calls/sipp-scenarios.js';
import { eventually, group, partnerGroup, radioId, startNetwork } from '../support/network.js';
import { mediaPorts } from '../support/ports.js';
import { startSipp } from '../support/sipp.js';
import { AT_STATIONS, fromStation, tetra } from './rig.js';

const GATEWAY = 'sip:iwf@iwf.example.org';
const CHIEF = 'sip:chief@mcx.example.org';
const radio = (unit) => radioId(unit, STATION_LINK);

async function startPolice(partner) {
  const groups = [partnerGroup('police', undefined, { stations: AT_STATIONS, codecs: ['TETRA'] })];
  const network = await startNetwork({ groups, partner });
  const police = network.mcx.group('police');
  const sees = (...units) =>
    eventually(() => police.affiliations.users.toSorted()).toEqual([...units.map(radio), GATEWAY]);
  return { ...network, police, sees };
}

test('unless it is asked for, a partner sees the gateway alone', async () => {
  const { station, police, sees, metric } = await startPolice();
  await sees();
  await (await station(1, AT_STATIONS)).talk(fromStation(4, { unit: 1 }));
  await (await police.joined.next()).media.ear.heard.next();
  expect(await metric('iwf_sip_results_total', { method: 'PUBLISH' })).toBe(1);
});

test('a partner follows radios that leave, deregister, roam or lose their station, and its own restart', async () => {
  const { station, mcx, police, sees, gateway } = await startPolice({ affiliateRadios: true, keepaliveSeconds: 0.2 });
  const [north, south] = [await station(1, AT_STATIONS), await station(5, AT_STATIONS)];
  for (const unit of [2, 3, 4, 5]) north.affiliate(unit, [AT_STATIONS]);
  await sees(1, 2, 3, 4, 5);
  north.deaffiliate(1, [AT_STATIONS]);
  north.deregister(2);
  south.affiliate(3, [AT_STATIONS]);
  await sees(3, 4, 5);
  await north.disconnect();
  await sees(3, 5);
  const left = police.affiliations.changes.all.filter(({ affiliated }) => !affiliated);
  expect(left.map(({ user }) => user).toSorted()).toEqual([1, 2, 4].map(radio));
  mcx.restart();
  await sees(3, 5);
  await gateway.close();
  expect(police.affiliations.users).toEqual([]);
});

test('a reload turns it on and off, and renames a radio without touching the others', async () => {
  const { station, police, sees, gateway, text } = await startPolice();
  const reload = async (affiliateRadios, users = []) => {
    const settings = { ...parse(text), users };
    Object.assign(settings.mcx.partners[0], { affiliateRadios });
    expect(await gateway.reload(async () => parseConfig(stringify(settings), { dir: '.' }))).toBe(true);
  };
  for (const unit of [1, 2]) await station(unit, AT_STATIONS);
  await reload(true);
  await sees(1, 2);
  await reload(true, [{ id: radio('boat'), radio: [{ link: STATION_LINK, unit: 2 }] }]);
  await sees(1, 'boat');
  expect(police.affiliations.changes.all.filter(({ user }) => user === radio(1))).toHaveLength(1);
  await reload(false);
  await sees();
});

test('a partner that invites every radio gets one dialog, the gateway’s, and is heard once', async () => {
  const { station, mcx, police, sees } = await startPolice({ affiliateRadios: true });
  const cell = await station(1, AT_STATIONS);
  await sees(1);
  const invite = async (requestUri) => {
    const session = await Session.open(mcx.signalling, 'controlling', { codec: 'TETRA' });
    await session.invite({ sessionType: 'prearranged', requestUri, callingUser: CHIEF, callingGroup: police.id });
  };
  // Also when a radio's invitation comes first.
  await expect(invite(radio(1))).rejects.toThrow('486');
  await expect(police.call(CHIEF)).rejects.toThrow('486');
  await police.joined.next();
  await police.talk(CHIEF, tetra(12));
  expect((await cell.heard.next()).frames).toEqual(tetra(12));
  expect([police.joined.all.length, cell.heard.all.length]).toEqual([1, 1]);
});

test('an affiliated radio calls in its own name, and stays affiliated while that dialog serves the others', async () => {
  const { station, police, sees } = await startPolice({ affiliateRadios: true });
  police.faults.callerMustAffiliate = true;
  const cell = await station(1, AT_STATIONS);
  for (const unit of [2, 3]) cell.affiliate(unit, [AT_STATIONS]);
  await sees(1, 2, 3);
  for (const unit of [9, 1]) {
    await police.release();
    await cell.talk(fromStation(4, { unit }));
    expect((await (await police.joined.next()).media.ear.heard.next()).frames).toEqual(tetra(4));
  }
  expect(police.invitations.all.map(({ callingUser }) => callingUser)).toEqual([radio(9), GATEWAY, radio(1)]);
  for (const unit of [1, 2]) cell.deregister(unit);
  await sees(1, 3);
  await police.release();
  await sees(3);
});

test('SIPp as the partner takes a radio’s affiliation, and its withdrawal', async () => {
  const [user, police] = [radio(1), 'sip:police@mcx.example.org'];
  const taken = send(ok(EMPTY, ';tag=sipp'), 'next="end"');
  const sipp = await startSipp({
    calls: 5,
    scenario: scenario(
      receive('request="SUBSCRIBE" optional="true" next="subscribe"'),
      receive('request="PUBLISH"', 'Event: presence', `request-uri.*${police}`, `entity=.${police}`),
      taken,
      '<label id="subscribe"/>',
      send(ok(EMPTY, ';tag=sipp').replace('200 OK', '489 Bad Event')),
      '<label id="end"/>',
      '<nop/>',
    ),
  });
  const sip = `sip:${formatAddress(sipp.address)}`;
  const { station, metric, gateway } = await startPolice({ affiliateRadios: true, sip });
  await station(1, AT_STATIONS);
  await eventually(() => metric('iwf_sip_results_total', { method: 'PUBLISH', status: 200 })).toBe(2);
  await gateway.close();
  const { code, errors, messages } = await sipp.finished;
  expect(code, errors).toBe(0);
  const ours = messages.split(/^-{20,}/m).filter((text) => text.includes(`<tuple id="${user}"`));
  expect(ours.map((text) => [/^Expires: (\d+)/m.exec(text)[1], text.includes('affiliation client=')])).toEqual([
    ['4294967295', true],
    ['0', false],
  ]);
});

describe('a second gateway as the home', () => {
  const FIRE = 'sip:fire@north.example.org';
  const southern = (unit) => `sip:${STATION_LINK}-${unit}@south.example.org`;

  /** A hang time that a busy machine can outlast would end a call between its INVITE and its Floor Request. */
  async function startPair(call, affiliateRadios, hangTimeSeconds = 60) {
    const { first } = mediaPorts(2);
    const start = (name, other, ports, members) =>
      startNetwork({
        mcx: {
          domain: `${name}.example.org`,
          sip: { listen: `127.0.0.1:${ports[0]}` },
          partners: [{ domain: `${other}.example.org`, sip: `sip:127.0.0.1:${ports[1]}`, affiliateRadios }],
        },
        groups: [
          group('fire', undefined, {
            id: FIRE,
            stations: AT_STATIONS,
            call,
            codecs: ['TETRA'],
            members,
            hangTimeSeconds,
          }),
        ],
      });
    const members = ['sip:iwf@south.example.org', southern('1*')];
    const north = await start('north', 'south', [first, first + 1], members);
    const south = await start('south', 'north', [first + 1, first], []);
    await north.logged('affiliated');
    const [here, there] = [await north.station(7, AT_STATIONS), await south.station(11, AT_STATIONS)];
    const crosses = async (from, to, options) => {
      await from.talk(fromStation(12, options));
      // A stall of the machine is a gap in the RTP between the gateways, which the second fills with silence.
      const spoken = (frame) => tetra(12).some((each) => each.equals(frame));
      expect((await to.heard.next()).frames.filter(spoken)).toEqual(tetra(12));
    };
    const over = () => eventually(() => [north, south].flatMap(({ gateway }) => gateway.calls())).toEqual([]);
    const unheard = async () => [
      await north.metric('iwf_bursts_unheard_total'),
      await south.metric('iwf_bursts_unheard_total'),
    ];
    return { north, south, here, there, crosses, over, unheard };
  }

  test.each(['prearranged', 'chat'])('lists the radios of a %s group, and has one dialog for all', async (call) => {
    const { north, south, here, there, crosses, over, unheard } = await startPair(call, true, 4);
    const listed = (count) => eventually(() => north.metric('iwf_affiliations')).toBe(2 + count);
    for (const unit of [12, 13, 24]) there.affiliate(unit, [AT_STATIONS]);
    await listed(3);
    expect(await south.logged("the partner did not take a radio's affiliation")).toMatchObject({
      user: southern(24),
      cause: expect.stringMatching(/^403 .*116/),
    });
    expect(await south.metric('iwf_affiliation_failures_total', { peer: 'north.example.org' })).toBe(1);

    await crosses(here, there, { unit: 7 });
    if (call === 'prearranged') await over();
    north.logs.skip();
    await crosses(there, here, { unit: 11 });
    expect((await north.logged('floor taken')).talker).toBe(southern(11));
    await crosses(here, there, { unit: 7 });

    const invites = (direction) => north.metric('iwf_sip_results_total', { method: 'INVITE', direction });
    expect([await invites('in'), await invites('out')]).toEqual([1, call === 'chat' ? 0 : 1]);
    expect([here.heard.all.length, there.heard.all.length, await unheard()]).toEqual([1, 2, [0, 0]]);
    await south.gateway.close();
    await listed(-1);
  });

  test('takes radios once a reload has asked for it, and names the radio in an emergency', async () => {
    const { north, south, here, there, crosses } = await startPair('prearranged', false);
    const settings = parse(south.text);
    settings.mcx.partners[0].affiliateRadios = true;
    expect(await south.gateway.reload(async () => parseConfig(stringify(settings), { dir: '.' }))).toBe(true);
    await eventually(() => north.metric('iwf_affiliations')).toBe(3);
    expect(await south.metric('iwf_affiliation_failures_total')).toBe(0);
    await crosses(there, here, { unit: 11, level: 15 });
    expect((await north.logged('emergency started')).user).toBe(southern(11));
  });

  test('does not report as unheard a gateway that is in the call under a radio’s name', async () => {
    const { north, here, there, crosses, unheard } = await startPair('prearranged', false);
    await crosses(there, here, { unit: 11, level: 15 });
    expect(await north.metric('iwf_sip_results_total', { method: 'INVITE', direction: 'out', status: 486 })).toBe(1);
    await crosses(here, there, { unit: 7 });
    expect(await unheard()).toEqual([0, 0]);
  });
});
