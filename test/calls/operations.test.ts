// What an operator sees of a call: logs, metrics, and a shutdown.

import { once } from 'node:events';
import { expect, test } from 'vitest';
import { launch } from '../cli/iwf.js';
import { eventually, group, partnerGroup, radioId, startSimulators } from '../support/network.js';
import { scratch } from '../support/scratch.js';
import { amrWb, FIRE, join, radio, startFire } from './fire.js';

test(
  'SIGTERM in mid-call sends BYE on both sides and exits 0, with every log line in JSON',
  { timeout: 90_000 },
  async () => {
    const token = 'operations-test-token';
    const { networks, text, register } = await startSimulators({
      operators: [{ id: 'sip:noc@iwf.example.org', token }],
      groups: [group('fire', 101, { call: 'chat' }), partnerGroup('police', 102, { call: 'chat' })],
    });
    const { mcx, rfss } = networks;
    const { child, output, done } = launch(['run', '--config', scratch({ 'gateway.yaml': text })('gateway.yaml')]);
    const records = () => (output.stdout.match(/.*\n/g) ?? []).map((line) => JSON.parse(line));
    const ready = () => records().find(({ msg }) => msg === 'gateway ready');
    await eventually(() => output.stdout + output.stderr, 60_000).toMatch(/gateway ready.*\n/);
    const links = await fetch(`http://${ready().http}/v1/links`, { headers: { Authorization: `Bearer ${token}` } });
    networks.connect((await links.json()).links);
    await register();

    const [call, atPartner] = [await join(mcx, 'dispatch-1'), await mcx.group('police').joined.next()];
    const talking = rfss.talk(radio(1000));
    await call.media.packets.next();
    const released = once(rfss, 'released');
    child.kill('SIGTERM');
    expect(await Promise.all([call.session.ended, atPartner.ended, released])).toEqual(['bye', 'bye', [101]]);
    expect(await done).toMatchObject({ code: 0, stderr: '' });
    expect((await talking).outcome).toBe('call-ended');
    expect(mcx.group('police').affiliations.users).toEqual([]);

    const story = records().filter((record) => record.group === FIRE && record.call);
    expect(new Set(story.map((record) => record.call)).size).toBe(1);
    expect([...new Set(story.map(({ msg }) => msg))]).toEqual(
      expect.arrayContaining(['call started', 'leg joined', 'floor taken', 'leg released', 'call ended']),
    );
    expect(story.find(({ msg }) => msg === 'floor taken').talker).toBe(radioId(1007));
  },
);

test('/metrics follows a call, and names no user, unit or call', async () => {
  const { mcx, rfss, spurts, metric, metrics, gateway } = await startFire('chat');
  const expected = [
    ['iwf_calls', {}, 1],
    ['iwf_legs', { state: 'connected' }, 2],
    ['iwf_floor_results_total', { network: 'p25', result: 'granted' }, 1],
    ['iwf_floor_results_total', { network: 'mcptt', result: 'granted' }, 1],
    ['iwf_floor_access_seconds_count', {}, 2],
    ['iwf_sip_results_total', { link: 'mcx', method: 'INVITE', status: 200 }, 1],
    ['iwf_transcoding_frames_total', { codec: 'IMBE', operation: 'decode' }, 10],
    ['iwf_transcoding_frames_total', { codec: 'AMR-WB', operation: 'decode' }, 15],
  ];
  for (const [name, labels] of expected) expect(await metric(name, labels), name).toBe(0);
  const call = await join(mcx, 'dispatch-1');
  await rfss.talk(radio(10));
  await call.heard.next();
  await call.talk(amrWb(15));
  await spurts.next();

  for (const [name, labels, value] of expected) await eventually(() => metric(name, labels)).toBe(value);
  for (const name of ['received', 'sent']) expect(await metric(`iwf_media_packets_${name}_total`)).toBeGreaterThan(25);
  const labels = (await metrics()).match(/\{.*\}/g).join('\n');
  expect(labels).not.toMatch(new RegExp(`sip:|dispatch|1007|9000000|${gateway.calls()[0].id}`));
});
