import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { scratch } from '../support/scratch.js';
import { iwf, launch } from './iwf.js';

function run({ http = 0, sip = 0 } = {}) {
  const text = `
    version: 1
    dataDir: state
    http: { listen: "127.0.0.1:${http}" }
    operators: [{ id: "sip:noc@iwf.example.org", token: "\${IWF_TOKEN}" }]
    media: { address: 127.0.0.1, ports: 29000-29099 }
    mcx: { domain: iwf.example.org, sip: { listen: "127.0.0.1:${sip}" } }
    groups: [{ id: "sip:fire@iwf.example.org" }]`;
  return launch(['run', '--config', scratch({ 'a.yaml': text })('a.yaml')]);
}

const records = (stdout) =>
  stdout
    .split('\n')
    .slice(0, -1)
    .map((line) => JSON.parse(line));

async function readyAt({ child, output, done }) {
  const ended = done.then(({ stderr }) => Promise.reject(new Error(`it ended early: ${stderr}`)));
  for (;;) {
    const ready = records(output.stdout).find(({ msg }) => msg === 'gateway ready');
    if (ready) return `http://${ready.http}`;
    await Promise.race([once(child.stdout, 'data'), ended]);
  }
}

test.each(['SIGTERM', 'SIGINT'])('serves until %s, logs JSON and exits 0', async (signal) => {
  const gateway = run();
  const url = await readyAt(gateway);
  expect(await (await fetch(`${url}/metrics`)).text()).toContain('iwf_calls 0');
  expect((await iwf('status', '--url', url)).stdout).toMatch(/^mcx .*^sip:fire@.*^No calls/ms);

  gateway.child.kill(signal);
  const { code, stdout, stderr } = await gateway.done;
  expect([code, stderr]).toEqual([0, '']);
  expect(records(stdout)[0]).toMatchObject({ level: 'info', msg: 'gateway ready' });
  expect(records(stdout).at(-1).msg).toBe('gateway stopped');
});

test("stops cleanly after its log's reader has gone", async () => {
  const gateway = run();
  await readyAt(gateway);
  gateway.child.stdout.destroy();
  gateway.child.kill('SIGTERM');
  expect(await gateway.done).toMatchObject({ code: 0, stderr: '' });
});

test.each([
  ['http', () => createServer().listen(0, '127.0.0.1')],
  ['sip', () => createSocket('udp4').bind(0, '127.0.0.1')],
])('a %s port in use is named', async (key, listen) => {
  const other = listen();
  onTestFinished(() => void other.close());
  await once(other, 'listening');
  const { port } = other.address();
  const { code, stderr } = await run({ [key]: port }).done;
  expect(code).toBe(1);
  expect(stderr).toMatch(new RegExp(`^iwf: .*127.0.0.1:${port}.*in use.*\n$`));
});
