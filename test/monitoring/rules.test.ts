import { readdirSync, readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { expect, test } from 'vitest';
import { Metrics } from '../../src/telemetry/metrics.js';
import { eventually, group, groupId, startNetwork } from '../support/network.js';
import { promtool, RULES, shipped } from './prometheus.js';

const text = (path) => readFileSync(resolve(import.meta.dirname, '../..', path), 'utf8');

test.each([
  ['check config', 'prometheus.yml'],
  ['check rules --lint-fatal', 'alerts.yml'],
  ['test rules', 'alerts.test.yml'],
])('promtool %s passes %s', (command, file) => {
  const { status, output } = promtool([...command.split(' '), shipped(`prometheus/${file}`)]);
  expect([status, output]).toEqual([0, expect.stringContaining('SUCCESS')]);
});

test.each(RULES)('$alert says what to do, fires in a unit test, and is in the manual', ({ alert, ...rule }) => {
  const { severity } = rule.labels;
  expect(Object.keys(rule.annotations)).toEqual(['summary', 'description']);
  expect(text('config/prometheus/alerts.test.yml')).toContain(`alertname="${alert}"`);
  expect(text('docs/monitoring.md')).toMatch(new RegExp(`\`${alert}\` +\\| ${severity} `));
});

test("each adapter's reason for an unheard burst starts at zero", async () => {
  const sources = readdirSync(resolve(import.meta.dirname, '../../src'), { recursive: true });
  const counted = sources
    .filter((name) => name.endsWith('.ts'))
    .flatMap((name) => [...text(`src/${name}`).matchAll(/burstsUnheard\.inc\({ network: '(.+?)', reason: '(.+?)'/g)])
    .map(([, network, reason]) => `iwf_bursts_unheard_total{network="${network}",reason="${reason}"} 0`);
  expect(counted.length).toBeGreaterThan(5);
  expect((await new Metrics().registry.metrics()).split('\n')).toEqual(expect.arrayContaining(counted));
});

test('the longest talk grows while the floor is held, and is 0 after it', async () => {
  const { mcx, metric } = await startNetwork({ groups: [group('fire', 101, { call: 'chat' })] });
  const longest = () => metric('iwf_floor_longest_talk_seconds');
  const call = await mcx.user('medic').join(groupId('fire'));
  expect(await longest()).toBe(0);
  await call.request();
  await eventually(longest).toBeGreaterThan(0.1);
  call.release();
  await eventually(longest).toBe(0);
});
