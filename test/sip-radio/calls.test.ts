import { describe, expect, it } from 'vitest';
import { tetraFrames, tetraPayloads } from '../../src/lab/sip-radio/payloads.js';
import { OPERATORS, regrouping } from '../regroup-calls/incident.js';
import { expectHeard, framesOf, joined, likeness, pcmOf, silence } from '../support/likeness.js';
import { eventually, group, groupId, speech } from '../support/network.js';
import { DONOR, ENGINE, MAYDAY, MEDIC, startVhf } from './vhf.js';

const CODECS = ['AMR-WB', 'TETRA', 'PCMU', 'PCMA', 'opus'];
const lostFloor = (metric) => metric('iwf_bursts_unheard_total', { network: 'sip-radio', reason: 'lost-floor' });

it('has a judge that notices other words, and a first syllable that is cut', () => {
  expectHeard(ENGINE, joined(silence(330), ENGINE));
  expect(() => expectHeard(ENGINE, MEDIC)).toThrow('matches');
  const onset = ENGINE.findIndex((sample) => Math.abs(sample) > 500);
  expect(likeness(ENGINE, ENGINE.subarray(onset + 60 * 16)).start).toBeLessThan(0.75);
});

describe('by voice detection', () => {
  it.each([...CODECS.map((codec) => [codec, false]), ['AMR-WB', true]])(
    'carries %s (octet-aligned: %s) to and from P25, from the first syllable',
    async (codec, octetAligned) => {
      const { callIn, spurts, p25Says, floor } = await startVhf({ codecs: CODECS });
      const { line } = await callIn({ codec, octetAligned });
      await line.speak(joined(silence(300), ENGINE));
      expectHeard(ENGINE, pcmOf('IMBE', await spurts.next()));
      await floor('idle');
      await p25Says(MEDIC);
      expectHeard(MEDIC, (await line.heard.next()).pcm);
    },
  );

  it('takes no floor for a line that sends only hiss', async () => {
    const { callIn, metric, spurts } = await startVhf();
    const { line } = await callIn();
    await line.speak(
      joined(
        silence(1000).map((_, at) => ((at * 7919) % 101) - 50),
        ENGINE,
      ),
    );
    expect((await spurts.next()).frames.length).toBeLessThan(ENGINE.length / 320 + 25);
    expect(await metric('iwf_floor_results_total', { network: 'sip-radio' })).toBe(1);
  });

  it('takes no floor for its own echo, and does for the reply', async () => {
    const { callIn, p25Says, logged, spurts, metric } = await startVhf({ ptt: { echoMs: 1000 } });
    const { line } = await callIn();
    line.echoAfterMs = 400;
    await p25Says(ENGINE);
    await logged('sound from the radio was taken for an echo');
    await line.speak(joined(silence(600), MEDIC));
    expectHeard(MEDIC, pcmOf('IMBE', await spurts.next()));
    expect(await metric('iwf_floor_results_total', { network: 'sip-radio', result: 'granted' })).toBe(1);
  });

  it.each([0, 300])('reports one who talks over another, and plays none of it (echoMs %i)', async (echoMs) => {
    const { callIn, mcx, metric } = await startVhf({ ptt: { echoMs } });
    const { line } = await callIn();
    const call = await mcx.user('dispatch-1').join(groupId('fire'));
    const talk = call.talk(speech('AMR-WB', 40));
    await line.packets.next();
    await Promise.all([talk, line.speak(silence(2500).map((_, at) => 3000 * Math.sin(at / 5)))]);
    await eventually(() => lostFloor(metric)).toBe(1);
    expect(call.media.packets.all).toEqual([]);
  });
});

describe('by events', () => {
  it('carries what is said between the two digits, and nothing else', async () => {
    const { callIn, spurts } = await startVhf({ ptt: { press: '*', release: '#' } });
    const { line } = await callIn();
    await line.speak(joined(MAYDAY.subarray(0, 8000), silence(400)));
    await line.press('*');
    await line.speak(ENGINE);
    await line.press('#');
    const spurt = await spurts.next();
    expectHeard(ENGINE, pcmOf('IMBE', spurt));
    expect(spurt.frames.length).toBeLessThan(ENGINE.length / 320 + 20);
  });

  it('carries what is said while one event lasts', async () => {
    const { callIn, spurts } = await startVhf({ ptt: { press: 'A' } });
    const { line } = await callIn({ codec: 'AMR-WB' });
    await line.press('A', line.speak(ENGINE));
    expectHeard(ENGINE, pcmOf('IMBE', await spurts.next()));
  });

  it('frees the floor when the release is lost on a line that goes on sending', async () => {
    const { callIn, logged, floor } = await startVhf({ ptt: { press: '*', release: '#', silenceSeconds: 0.5 } });
    const radio = await callIn();
    await radio.line.press('*');
    void radio.line.speak(joined(ENGINE.subarray(0, 8000), silence(20_000)));
    expect(await logged('floor revoked')).toMatchObject({ cause: 'voice-lost' });
    await floor('idle');
  });

  it('keys the radio, sends all the voice, and unkeys it', async () => {
    const { callIn, p25Says } = await startVhf({ keying: { press: '1', release: '0' } });
    const { line } = await callIn();
    await p25Says(ENGINE);
    const [press, release, { packets, pcm }] = [
      await line.digits.next(),
      await line.digits.next(),
      await line.heard.next(),
    ];
    expect([press.digit, release.digit]).toEqual(['1', '0']);
    expect(press.time).toBeLessThan(packets[0].time);
    expect(release.time).toBeGreaterThan(packets.at(-1).time);
    expectHeard(ENGINE, pcm);
  });
});

it('frees the floor, and plays what came, when the talker hangs up', async () => {
  const { callIn, spurts, floor } = await startVhf({ ptt: { hangMs: 5000 } });
  const radio = await callIn();
  await radio.line.speak(ENGINE);
  await radio.hangUp();
  expectHeard(ENGINE, pcmOf('IMBE', await spurts.next()));
  await floor('idle');
});

it.each(['a plain group', 'a regroup'])('joins P25, TETRA and MCPTT in %s', { timeout: 60_000 }, async (kind) => {
  const patched = kind === 'a regroup';
  const groups = patched
    ? [group('fire', 101, { call: 'chat' }), group('harbour', 0, { core: 91 }), group('rural', 0, { sip: 'vhf' })]
    : [group('fire', 101, { call: 'chat', core: 91, sip: 'vhf' })];
  const { callIn, mcx, core, spurts, p25Says, gateway } = await startVhf({}, {}, { groups, operators: OPERATORS });
  const { line } = await callIn();
  const call = await mcx.user('dispatch-1').join(groupId('fire'));
  const { regroup, idle } = regrouping(gateway.http);
  if (patched) await regroup(['fire', 'harbour', 'rural']);

  await line.speak(ENGINE);
  const heard = await call.heard.next();
  expect(heard.talker).toBe(DONOR);
  expectHeard(ENGINE, heard.pcm);
  expectHeard(ENGINE, pcmOf('IMBE', await spurts.next()));
  expectHeard(ENGINE, pcmOf('TETRA', await core.heard.next()));

  for (const [pcm, talk] of [
    [MEDIC, p25Says],
    [ENGINE, () => core.talk({ talkgroup: 91, unit: 2001, frames: framesOf('TETRA', ENGINE) })],
    [MAYDAY, () => call.talk(framesOf('AMR-WB', MAYDAY))],
  ]) {
    await idle();
    await talk(pcm);
    expectHeard(pcm, (await line.heard.next()).pcm);
  }
});

it("passes encrypted TETRA through, bit for bit, by the group's lmrE2ee", async () => {
  const groups = [group('swat', 0, { core: 91, sip: 'vhf', lmrE2ee: 'mandatory', codecs: ['TETRA'] })];
  const { callIn, core, floor } = await startVhf({ codecs: ['TETRA'] }, {}, { groups });
  const { line } = await callIn({ codec: 'TETRA' });
  const frames = Array.from({ length: 30 }, (_, at) => Buffer.alloc(18, 37 * at + 1).fill(0x80, 17));
  await line.play(tetraPayloads(frames));
  expect((await core.heard.next()).frames.slice(0, 30)).toEqual(frames);
  await floor('idle');
  await core.talk({ talkgroup: 91, unit: 2001, frames });
  expect(tetraFrames((await line.heard.next()).packets.map(({ payload }) => payload))).toEqual(frames);
});

it('keeps encrypted P25 from a clear channel', async () => {
  const { callIn, rfss, logged } = await startVhf({}, { lmrE2ee: 'permitted' });
  const { line } = await callIn();
  await rfss.talk({
    talkgroup: 101,
    unit: 1007,
    frames: speech('IMBE', 25),
    encryption: { algorithm: 0x84, keyId: 1 },
  });
  expect(await logged('speech did not reach everyone')).toMatchObject({ reason: 'withheld-encrypted' });
  expect(line.packets.all).toEqual([]);
});
