import { once } from 'node:events';
import { createServer } from 'node:http';
import { expect, onTestFinished, test } from 'vitest';
import { GROUP, link, serve } from '../api/serve.js';
import { iwf, launch } from './iwf.js';

test('shows links, groups and calls', async () => {
  const { code, stdout } = await iwf('status', '--url', (await serve()).url);
  expect(code).toBe(0);
  expect(stdout).toMatch(/^hill +p25-issi +03.2a4.bee00 +127.0.0.1:5070 +0 +down \(no answer\)$/m);
  expect(stdout).toMatch(/^sip:mutual-aid@\S+ +Mutual aid +100 +gateway +1 +valley\/2001$/m);
  expect(stdout).toMatch(/^call-1 .* 2 +1 +sip:medic-12@\S+ \(p25\) EMERGENCY$/m);
});

test('shows emergencies first', async () => {
  const { url, view } = await serve();
  view.emergencies.declare({ kind: 'emergency', group: GROUP, user: 'sip:medic@x', network: 'p25', via: 'rfss' });
  expect((await iwf('status', '--url', url)).stdout).toMatch(/^STATE .*\nEMERGENCY +sip:mutual-aid@\S+ +sip:medic@x /);
});

test("a peer's text cannot steer the terminal, and JSON keeps it whole", async () => {
  const detail = '\x1b[2J\r\n\x9b\u202eup';
  const { url } = await serve({ links: () => [link('hill', { peer: 'p', state: 'down', detail })] });
  expect((await iwf('status', '--url', url)).stdout).toContain(String.raw`(\u001b[2J\u000d\u000a\u009b\u202eup)`);
  const { stdout } = await iwf('status', '--url', url, '--json');
  expect(stdout).toMatch(/^[ -~\n]+$/);
  expect(JSON.parse(stdout)).toMatchObject({ links: [{ peers: [{ detail }] }], groups: [{}, {}, {}], calls: [{}] });
});

test.each([
  ['', 2, /set IWF_TOKEN/],
  ['wrong', 1, /unauthorized.*No operator has this token/],
  ['talk-only', 1, /forbidden/],
])('the token %j exits %i', async (IWF_TOKEN, code, message) => {
  const { done } = launch(['status', '--url', (await serve()).url], { IWF_TOKEN });
  expect(await done).toEqual({ code, stdout: '', stderr: expect.stringMatching(message) });
});

test.each([
  ['another kind of server', (response) => response.end('<html>'), /^iwf: .* does not answer as a gateway.*\n$/],
  ['half an answer', (response) => response.write('{', () => response.destroy()), /^iwf: cannot reach .*\n$/],
  ['a dropped connection', (response) => response.destroy(), /^iwf: cannot reach .*\n$/],
])('%s is named in one line', async (_, answer, message) => {
  const server = createServer((_request, response) => answer(response)).listen(0, '127.0.0.1');
  onTestFinished(() => void server.close());
  await once(server, 'listening');
  const result = await iwf('status', '--url', `127.0.0.1:${server.address().port}`);
  expect(result).toEqual({ code: 1, stdout: '', stderr: expect.stringMatching(message) });
});
