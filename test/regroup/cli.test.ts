import { expect, test } from 'vitest';
import { launch } from '../cli/iwf.js';
import { id, ids } from './cases.js';
import { startRegrouping } from './running.js';

async function start() {
  const gateway = await startRegrouping();
  return { ...gateway, iwf: (...args) => launch([...args, '--url', gateway.url], { IWF_TOKEN: 'dispatch' }).done };
}

test('create, list, status and delete', async () => {
  const { iwf, get } = await start();
  const options = ['--broadcast', '--priority', '70', '--codecs', 'imbe,amr-wb', '--security', 'none', '--json'];
  const regroup = JSON.parse((await iwf('regroup', 'create', ...ids('fire ems'), ...options)).stdout);
  expect(regroup).toMatchObject({ broadcast: true, priority: 70, codecs: ['IMBE', 'AMR-WB'] });
  const row = new RegExp(`^${regroup.id} +one-way +70 +not-permitted +${id('dispatch')} +sip:fire\\S+ sip:ems`, 'm');
  for (const { stdout } of await Promise.all([iwf('regroup', 'list'), iwf('status')])) expect(stdout).toMatch(row);
  expect(await iwf('regroup', 'delete', regroup.id)).toEqual({
    code: 0,
    stdout: `Tore down ${regroup.id}\n`,
    stderr: '',
  });
  expect(await get('regroups')).toEqual({ regroups: [] });
});

test('a dry run shows the plan and the warnings', async () => {
  const { iwf, get } = await start();
  expect(await iwf('regroup', 'create', ...ids('tactical ems'), '--lmr-e2ee', 'permitted', '--dry-run')).toEqual({
    code: 0,
    stdout: expect.stringMatching(/^Would form.*Transcoded +IMBE to AMR-WB.*Left out +sip:tactical/s),
    stderr: expect.stringMatching(/^warning: sip:tactical.*clear bursts never reach it/),
  });
  expect(await get('regroups')).toEqual({ regroups: [] });
});

test('a refusal exits 1 with its code, and bad usage 2', async () => {
  const { iwf } = await start();
  const [refused, absent, ...misused] = await Promise.all([
    iwf('regroup', 'create', ...ids('fire tactical'), '--json'),
    iwf('regroup', 'delete', id('none')),
    iwf('regroup', 'create', 'fire', 'ems'),
    iwf('regroup', 'create', ...ids('fire ems'), '--priority', 'high'),
  ]);
  expect([refused.code, JSON.parse(refused.stdout)]).toMatchObject([
    1,
    { code: 'e2ee-conflict', group: id('tactical') },
  ]);
  expect(absent).toMatchObject({ code: 1, stderr: expect.stringContaining('regroup-not-found') });
  expect(misused.map(({ code }) => code)).toEqual([2, 2]);
});
