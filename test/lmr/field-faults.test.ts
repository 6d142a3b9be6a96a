import { describe, expect, test } from 'vitest';
import { stringify } from 'yaml';
import { Floor } from '../../src/core/floor.js';
import { PEER_RFSS, RADIO_LINK } from '../../src/lab/network.js';
import { RADIO_TIMING } from '../../src/lmr/issi/leg.js';
import { formatAddress } from '../../src/net/address.js';
import {
  eventually,
  expectWhole,
  group,
  groupId,
  partnerGroup,
  portRange,
  radioId,
  runGateway,
  speech,
  startNetwork,
} from '../support/network.js';
import { mediaPorts } from '../support/ports.js';
import { collect, issiAddress, issiOf, startRfss } from './radios.js';

const frames = speech('IMBE', 30);
const codecs = ['AMR-WB', 'IMBE'];
const homes = { home: undefined, serving: PEER_RFSS };
const fire = (role, call = 'chat') => ({ groups: [group('fire', 101, { call, codecs, home: homes[role] })] });
const join = (mcx, name, codec = 'IMBE') => mcx.user(name).join(groupId('fire'), { codec });
const bare = { announce: false, headerWord: false, firstFrame: 5 };

describe.each([0, 300, 1000])('the start of speech is not clipped by a far side that takes %i ms', (delayMs) => {
  test.each([
    ['home', 'START and header word', {}],
    ['home', 'neither', bare],
    ['serving', 'START and header word', {}],
    ['serving', 'neither', bare],
  ])('radio to MCPTT users, as %s, with %s', async (role, _, habits) => {
    const { mcx, rfss } = await startNetwork(fire(role, 'prearranged'));
    const users = ['IMBE', 'AMR-WB'].map((codec) => Object.assign(mcx.user(codec), { answering: { delayMs, codec } }));
    for (const user of users) await user.affiliate(groupId('fire'));
    await rfss.talk({ talkgroup: 101, unit: 7, frames, ...habits });
    const [same, transcoded] = await Promise.all(users.map(async (user) => (await user.answered.next()).heard.next()));
    expect(same).toMatchObject({ talker: radioId(7), frames });
    expectWhole(transcoded, frames.length);
  });

  test('radio to a partner that is slow to answer and to grant', async () => {
    const { mcx, rfss } = await startNetwork({ groups: [partnerGroup('police', 101, { call: 'chat' })] });
    const police = mcx.group('police');
    Object.assign(police.faults, { answerDelayMs: delayMs, grantDelayMs: delayMs });
    await rfss.talk({ talkgroup: 101, unit: 7, frames, ...bare });
    expectWhole(await (await police.joined.next()).media.ear.heard.next(), frames.length);
  });

  test.each(['home', 'serving'])('MCPTT user to radios, as %s', async (role) => {
    const { mcx, rfss, spurts } = await startNetwork(fire(role));
    Object.assign(rfss.faults, { answerDelayMs: delayMs, grantDelayMs: delayMs });
    await (await join(mcx, 'alice')).talk(frames);
    expect(await spurts.next()).toMatchObject({ frames, ended: true });
  });
});

test('a burst that the radios miss is reported, although an MCPTT user hears it', async () => {
  const { mcx, rfss, metric } = await startNetwork({ ...fire('home'), link: { timers: { setupSeconds: 0.2 } } });
  const [alice, bob] = [await join(mcx, 'alice'), await join(mcx, 'bob')];
  rfss.faults.answerDelayMs = 60_000;
  await alice.talk(frames);
  expect((await bob.heard.next()).frames).toEqual(frames);
  expect(await metric('iwf_bursts_unheard_total', { reason: 'listener-refused' })).toBe(1);
});

test('a BYE that crosses our START costs the radios only the time of a new INVITE', async () => {
  const { mcx, rfss, spurts } = await startNetwork(fire('home'));
  const alice = await join(mcx, 'alice');
  await alice.talk(speech('AMR-WB', 60));
  await spurts.next();
  const packets = collect(rfss, 'packet');
  const crossing = packets.next(([{ type }]) => type === 'start').then(() => rfss.release(101));
  await Promise.all([alice.talk(speech('AMR-WB', 150)), crossing]);
  expect((await spurts.next((spurt) => spurt.frames.length > 50)).ended).toBe(true);
});

describe('a lost terminator', () => {
  test('frees the floor within a second of the last voice, which is reported every 100 ms', () => {
    const told = [];
    const policy = { defers: false, preemptPriority: 200, maxQueue: 0, maxQueueMs: 0, holdMs: 0 };
    const floor = new Floor(policy, (action) => told.push(action.word?.word));
    const timing = { ...RADIO_TIMING, maxTalkMs: 180_000 };
    floor.attach(1, { shared: true, permanent: false, mayTalk: true, timing }, 0);
    floor.hear(1, { word: 'request', request: { burst: 1, priority: 0, talking: true } }, 0);
    floor.advance(0);
    floor.voice(1, 100);
    floor.advance(1000);
    floor.drained(1);
    floor.advance(1000);
    expect(told).toContain('idle');
  });

  test.each(['home', 'serving'])('as %s, adds no sound, and the reverse direction works next', async (role) => {
    const { mcx, rfss, spurts } = await startNetwork(fire(role));
    const [alice, bob] = [await join(mcx, 'alice'), await join(mcx, 'bob', 'AMR-WB')];
    await rfss.talk({ talkgroup: 101, unit: 7, frames, end: false });
    expect((await alice.heard.next()).frames).toEqual(frames);
    expectWhole(await bob.heard.next(), frames.length);
    expect((await alice.talk(frames)).outcome).toBe('sent');
    expect((await spurts.next()).frames).toEqual(frames);
  });
});

describe('a transmission that comes back', () => {
  const cases = ['home', 'serving'].flatMap((role) => [100, 700, 1500].map((ms) => [role, ms]));

  test.each(cases)('as %s, after %i ms, wins no floor, while a radio’s reply passes', async (role, echoAfterMs) => {
    const { mcx, rfss, spurts, logs, metric } = await startNetwork(fire(role));
    const [alice, bob] = [await join(mcx, 'alice'), await join(mcx, 'bob')];
    rfss.faults.echoAfterMs = echoAfterMs;
    await alice.talk(frames);
    await spurts.next();
    await rfss.talk({ talkgroup: 101, unit: 7, frames, unitFromFrame: 7, announce: false });
    await eventually(() => metric('iwf_floor_results_total', { cause: 'echo' })).toBe(1);
    expect([await bob.heard.next(), await bob.heard.next()]).toMatchObject([
      { talker: mcx.user('alice').id, frames },
      { talker: radioId(7), frames },
    ]);
    expect(logs.all.filter(({ msg }) => msg === 'floor taken')).toHaveLength(2);
  });

  test('two gateways that patch the same two talkgroups pass each spurt once', async () => {
    // A third gateway plays the radio system, since the simulator has one peer only.
    const [system, a, b] = ['01', '0a', '0b'].map((rfss) => `${rfss}.001.bee00`);
    const radios = await startRfss('02.001.bee00');
    const { first } = mediaPorts(3);
    const addresses = { [system]: first, [a]: first + 1, [b]: first + 2, '02.001.bee00': radios.address.port };
    const at = (rfss) => formatAddress({ host: '127.0.0.1', port: addresses[rfss] });
    const start = (rfss, peers, groups) => {
      const link = { name: RADIO_LINK, type: 'p25-issi', listen: at(rfss), rfss };
      return runGateway(
        stringify({
          version: 1,
          http: { listen: '127.0.0.1:0' },
          media: { address: '127.0.0.1', ports: portRange(), threads: 1 },
          mcx: { domain: 'iwf.example.org', sip: { listen: '127.0.0.1:0' } },
          links: [{ ...link, peers: peers.map((peer) => ({ rfss: peer, address: at(peer) })) }],
          groups,
        }),
      );
    };
    const talkgroups = [1, 2].map((n) => group(`tg-${n}`, n, { members: [] }));
    const core = await start(system, [a, b, '02.001.bee00'], talkgroups);
    const radio = [1, 2].map((talkgroup) => ({ link: RADIO_LINK, talkgroup, home: system }));
    const patches = await Promise.all([a, b].map((rfss) => start(rfss, [system], [{ id: groupId('patch'), radio }])));
    radios.connect({ rfss: system, address: issiAddress(core.gateway) });
    await Promise.all([radios.register(1), radios.register(2)]);
    await eventually(() => issiOf(core.gateway).peers.flatMap(({ groups }) => groups)).toHaveLength(6);

    const heard = collect(radios, 'spurt');
    const floors = () => [core, ...patches].flatMap(({ gateway }) => gateway.calls().map(({ floor }) => floor.state));
    const long = speech('IMBE', 75);
    for (const [talkgroup, unit] of [
      [1, 7],
      [2, 8],
    ]) {
      expect((await radios.talk({ talkgroup, unit, frames: long })).outcome).toBe('sent');
      expect(await heard.next()).toMatchObject({ talkgroup: 3 - talkgroup, unit, frames: long });
      await eventually(floors).not.toContain('taken');
    }
    expect(core.logs.all.filter(({ msg }) => msg === 'floor taken')).toHaveLength(4);
  });
});
