import { execFileSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { expectWhole, group, groupId, speech, startSimulators } from '../support/network.js';
import { scratch } from '../support/scratch.js';
import { runProcess } from './running.js';
import { OPERATOR_LIST } from './settings.js';

test('while no file can be written, changes are refused and a call goes on; then it recovers', async () => {
  const groups = ['fire', 'ems', 'roads', 'water'].map((name, n) => group(name, 101 + n, { call: 'chat' }));
  const { networks, text, register } = await startSimulators({ operators: OPERATOR_LIST, groups });
  const { child, create, remove, get, url } = await runProcess(scratch({ 'gateway.yaml': text })('gateway.yaml'));
  const limitFiles = (bytes) => execFileSync('prlimit', ['--pid', String(child.pid), `--fsize=${bytes}:`]);
  networks.connect((await get('links')).links);
  await register();
  const { body: standing } = await create('roads water');
  const call = await networks.mcx.user('dispatch-1').join(groupId('fire'));

  limitFiles(0);
  const talking = networks.rfss.talk({ talkgroup: 101, unit: 1007, frames: speech('IMBE', 50) });
  const refused = { status: 503, body: { code: 'store-unavailable', detail: expect.stringContaining('disk') } };
  expect([await create('fire ems'), await remove(standing.id)]).toMatchObject([refused, refused]);
  expect(await (await fetch(`${url}/metrics`)).text()).toContain('iwf_store_failures_total{data="regroups"} 2\n');
  await talking;
  expectWhole(await call.heard.next(), 50);
  expect(await get('regroups')).toEqual({ regroups: [standing] });

  limitFiles('unlimited');
  expect([(await create('fire ems')).status, (await remove(standing.id)).status]).toEqual([201, 204]);
});
