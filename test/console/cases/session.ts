import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { group } from '../../support/network.js';
import { openPage, soon, textOf } from '../browser.js';
import { startControlRoom } from '../control-room.js';

/** The network between the browser and the gateway. While it is `silent`, bytes vanish and no socket is closed. */
async function startWire(address) {
  const sockets = new Set();
  const wire = { silent: false, cut: () => sockets.forEach((socket) => socket.destroy()) };
  const carry = (from, to) => {
    sockets.add(from);
    from.on('data', (bytes) => wire.silent || to.write(bytes));
    from.on('close', () => to.destroy()).on('error', () => undefined);
  };
  const server = createServer((near) => {
    const far = connect(address);
    carry(near, far);
    carry(far, near);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void (wire.cut(), server.close()));
  return Object.assign(wire, { url: `http://127.0.0.1:${server.address().port}` });
}

test('signs in by token, and offers only what the rights allow', async () => {
  const { api, regroup, keyUp } = await startControlRoom();
  await regroup(['fire', 'ems']);
  keyUp('fire', { emergency: true });
  const { page, requests, region, button } = await openPage(api.url);
  const signIn = async (token) => {
    await page.getByLabel('Operator token').fill(token);
    await button('Sign in').click();
  };
  const offered = async () => {
    await textOf(region('Emergencies')).toContain('Engine 7');
    const names = (await page.locator('body').ariaSnapshot()).matchAll(/(?:button|checkbox) "(.*?)"/g);
    return [...names].map(([, name]) => name).filter((name) => /…$|^(Select|Listen|Set|Hold) /.test(name));
  };
  const refusals = { wrong: 'No operator has this token', script: 'lacks the right "view"', tökén: 'only ASCII' };
  for (const [token, why] of Object.entries(refusals)) {
    await signIn(token);
    await textOf(page.getByRole('alert')).toContain(why);
  }

  await signIn('yard');
  expect(await offered()).toEqual(['Select Roads', 'Listen to Roads', 'Patch…', 'Broadcast…', 'Regroup users…']);
  await page.goto(`${api.url}/#token=a+b%252F&c`);
  await textOf(page.getByRole('banner')).toContain('viewer');
  expect(page.url()).toBe(`${api.url}/`);
  await button('Switch between light and dark').click();
  await page.reload();
  expect(await offered()).toEqual([]);
  expect(await page.evaluate('getComputedStyle(document.body).backgroundColor')).toBe('rgb(14, 18, 23)');

  await button('Sign out').click();
  await button('Sign in').waitFor();
  await page.reload();
  await button('Sign in').waitFor();
  expect(requests.filter(({ search }) => search)).toEqual([]);
});

test('says when it is stale, also on a connection that dies in silence, and catches up by itself', async () => {
  const { gateway, regroup, reload } = await startControlRoom();
  const wire = await startWire(gateway.http);
  const { page, row, region } = await openPage(`${wire.url}/#token=dispatch`);
  await textOf(region('Emergencies')).toBe('No emergencies');

  wire.silent = true;
  await regroup(['fire', 'ems']);
  await textOf(region('Emergencies')).toMatch(/^Not live since \d\d:\d\d:\d\d/);
  await soon(() => page.title()).toContain('NOT LIVE');
  wire.silent = false;
  await textOf(region('Emergencies')).toBe('No emergencies');
  await textOf(row('Fire')).toContain('Patch');

  await reload(({ groups }) => ({ groups: [...groups, group('vice', undefined, { name: 'Vice', regroup: false })] }));
  await row('Vice').waitFor();
  expect(await row('Vice').getByRole('button').count(), 'it needs the right "listen"').toBe(0);
  wire.cut();
  await reload(({ operators }) => ({ operators: operators.slice(1) }));
  await textOf(page.getByRole('alert')).toBe('No operator has this token.');
});
