import { expect, test } from 'vitest';
import { frameOf } from '../../src/lab/p25/voice.js';
import { headerOf, hex, issiAddress, startWithPeers } from '../lmr/radios.js';
import { eventually, expectWhole, group, groupId, radioId, speech } from '../support/network.js';
import { conformance } from '../support/vectors.js';
import { RecordedRfss } from './issi-replay.js';

/** `peer` is replayed, and the gateway takes the place of `gateway`: each an RFSS and its address in the recording. */
async function replay(name, { peer, gateway, talkgroup, serving, settings }) {
  const recorded = await RecordedRfss.open(name, peer[1], gateway[1]);
  const more = { call: 'chat', codecs: ['AMR-WB', 'IMBE'], home: serving ? peer[0] : undefined, ...settings };
  const network = await startWithPeers([{ rfss: peer[0], address: recorded.address }], {
    link: { rfss: gateway[0] },
    groups: [group('fire', talkgroup, more)],
  });
  const join = (codec) => network.mcx.user(codec).join(groupId('fire'), { codec });
  const listeners = { same: await join('IMBE'), transcoded: await join('AMR-WB') };
  await recorded.play(issiAddress(network.gateway).port);
  return { ...network, ...listeners, recorded };
}

/** A burst whose talker is named late reaches a listener as one, under the last name. */
async function expectHeard({ same, transcoded, metric }, spurts) {
  for (const { unit, frames } of spurts) {
    const [exact, converted] = [await same.heard.next(), await transcoded.heard.next()];
    expect([exact.talker, converted.talker]).toEqual([radioId(unit), radioId(unit)]);
    expect(hex(exact.frames)).toEqual(frames);
    expectWhole(converted, frames.length);
  }
  expect(await metric('iwf_bursts_unheard_total')).toBe(0);
}

const [west, east] = [
  ['02.ad5.bee07', '10.0.0.24'],
  ['03.ad5.bee07', '10.0.2.25'],
];
const demo = { peer: ['01.002.abcde', '10.1.80.40'], talkgroup: 1, serving: true };

conformance('field captures, replayed against the gateway', () => {
  test.each([
    ['subnet_test', [201], { peer: west, gateway: east, talkgroup: 0x333 }],
    ['VHF_UHF_ISSI', [197], { peer: west, gateway: east, talkgroup: 0x333 }],
    ['origination_25', [204], { peer: east, gateway: west, talkgroup: 0x333 }],
    [
      'azgate1',
      [29050, 29050],
      {
        peer: ['01.534.bee08', '10.8.121.9'],
        gateway: ['02.15a.bee00', '10.8.121.8'],
        talkgroup: 0x70c,
        serving: true,
      },
    ],
    // No one leg carries every spurt: a side is not sent its own. These two do between them.
    [
      'all_call_demo_successful',
      [5001, 3001, 3001, 6001, 6001, 2001, 6001, 3001, 5001],
      { ...demo, gateway: ['04.002.abcde', '10.10.56.2'] },
    ],
    [
      'all_call_demo_successful',
      [3001, 3001, 6001, 6001, 6001, 3001, 1005, 5001],
      { ...demo, gateway: ['02.002.abcde', '10.10.60.2'] },
    ],
  ])('%s is heard whole under %j', { timeout: 120_000 }, async (name, units, parties) => {
    const result = await replay(`field/${name}`, parties);
    const { spurts, exchanges } = result.recorded;
    expect(spurts.map(({ unit }) => unit)).toEqual(units);
    await expectHeard(result, spurts);
    expect(exchanges.filter(({ status }) => status !== 200)).toEqual([]);
    expect(await result.metric('iwf_bad_input_total')).toBe(0);
  });
});

conformance('recorded serving sides take a call from the gateway', () => {
  const home = { gateway: demo.peer, talkgroup: 1 };
  test.each([
    ['all_call_demo_successful', '02.002.abcde', '10.10.60.2', home],
    ['all_call_demo_successful', '04.002.abcde', '10.10.56.2', home],
    ['all_call_demo_successful', '06.002.abcde', '10.10.58.30', home],
    ['all_call_demo_successful', '09.002.abcde', '10.10.50.112', home],
  ])('%s, %s', async (name, rfss, address, parties) => {
    const { recorded, same } = await replay(`field/${name}`, { peer: [rfss, address], ...parties });
    await same.talk(speech('IMBE', 18));
    await eventually(() => recorded.packets.map(({ type }) => type)).toContain('end');
    expect(recorded.packets.flatMap(({ voice }) => voice.map(frameOf))).toEqual(speech('IMBE', 18));
    expect(recorded.exchanges.filter(({ status }) => status !== 200)).toEqual([]);
  });
});

const [f1, f2, f3] = ['f1.002.00002', 'f2.001.00001', 'f3.001.00001'].map((rfss, n) => [
  rfss,
  `127.0.0.1:${25501 + n}`,
]);
const answers = (packets) => packets.filter((entry) => /^(grant|deny|mute)/.test(entry));

conformance('NIST’s serving sides, replayed against the gateway as home', () => {
  test.each([
    ['call_serving_talk_spurt', f3],
    ['call_confirmed_serving_talk_spurt', f2],
    ['call_emergency_talk_spurt', f3],
    ['call_force_talk_spurt', f2],
    ['call_serving_priority_change', f2],
    ['call_protected_protected', f2],
    ['group_registration_successful', f2],
    ['group_deregistration_successful', f2],
  ])('%s gets the answers that NIST’s home gave', async (name, peer) => {
    const settings = { lmrE2ee: 'permitted' };
    const result = await replay(`nist/${name}`, { peer, gateway: f1, talkgroup: 1, settings });
    const { spurts, exchanges, packets, recordedPackets } = result.recorded;
    await expectHeard(result, spurts);
    expect(exchanges).not.toEqual([]);
    expect(exchanges.map(({ status }) => status)).toEqual(exchanges.map(({ recorded }) => recorded));
    expect(answers(packets.map(({ type, tsn }) => `${type} ${tsn}`))).toEqual(
      answers(recordedPackets.map(({ blocks: [{ name, TSN }] }) => `${name.toLowerCase()} ${TSN}`)),
    );
    expect(result.same.heard.all.some(({ emergency }) => emergency)).toBe(name.includes('emergency'));
  });

  test('its unit registration and unit-to-unit call are refused', async () => {
    const { recorded } = await replay('nist/unit_to_unit_talk_spurt', { peer: f1, gateway: f2, talkgroup: 1 });
    const refusals = recorded.exchanges.map(({ method, status, response }) => [
      method,
      status,
      /ISSI-(..)/.exec(headerOf(response, 'Warning'))?.[1],
    ]);
    expect(refusals).toContainEqual(['REGISTER', 403, '1C']);
    expect(refusals).toContainEqual(['INVITE', 403, '1C']);
  });
});

conformance('NIST’s home, replayed against the gateway as a serving side', () => {
  const serving = { peer: f1, talkgroup: 1, serving: true };

  test('a plain spurt is heard whole', async () => {
    const result = await replay('nist/call_serving_talk_spurt', { ...serving, gateway: f2 });
    expect(result.recorded.spurts).toHaveLength(1);
    await expectHeard(result, result.recorded.spurts);
  });

  test('losing audio gives way to the winner, and comes back after it', async () => {
    const { same, recorded } = await replay('nist/call_losing_audio', { ...serving, gateway: f2 });
    const [loser, winner] = recorded.spurts;
    const heard = [await same.heard.next(), await same.heard.next(), await same.heard.next()];
    expect(heard.map(({ talker }) => talker)).toEqual([17, 273, 17].map((unit) => radioId(unit)));
    expect(hex(heard[1].frames)).toEqual(winner.frames);
    expect(hex(heard[2].frames).slice(-100)).toEqual(loser.frames.slice(-100));
  });

  test('a home query is answered with a Contact', async () => {
    const { recorded } = await replay('nist/group_home_query_confirm', { ...serving, gateway: f2 });
    expect(recorded.exchanges).toMatchObject([{ status: 200, recorded: 200 }]);
    expect(headerOf(recorded.exchanges[0].response, 'Contact')).toBe(headerOf(recorded.theirs.at(-1).sip, 'Contact'));
  });
});
