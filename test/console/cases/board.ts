import { expect, test } from 'vitest';
import { message } from '../../emergency/support.js';
import { radio } from '../../regroup-calls/incident.js';
import { group, groupId } from '../../support/network.js';
import { soon, textOf } from '../browser.js';
import { startControlRoom } from '../control-room.js';

async function countTones(page) {
  await page.evaluate(() => {
    globalThis.tones = 0;
    globalThis.OscillatorNode.prototype.start = () => void globalThis.tones++;
    globalThis.OscillatorNode.prototype.stop = () => undefined;
  });
  return () => page.evaluate(() => globalThis.tones);
}

test('sounds an emergency again and again, until someone is at the desk', async () => {
  const { open, join } = await startControlRoom();
  const { page, region } = await open();
  await textOf(region('Emergencies')).toBe('No emergencies');
  await page.clock.install();
  const tones = await countTones(page);
  await join('ben', 'fire', { info: { emergency: true } });
  await soon(tones).toBeGreaterThan(0);
  await page.clock.fastForward(5000);
  expect(await tones()).toBeGreaterThan(1);
  await page.keyboard.press('Shift');
  const heard = await tones();
  await page.clock.fastForward(5000);
  expect(await tones()).toBe(heard);
});

test('shows the talker, the queue and the codecs, across a patch', async () => {
  const { open, join, regroup, keyUp } = await startControlRoom({
    fire: { lmrE2ee: 'permitted', codecs: ['AMR-WB', 'IMBE'] },
    coreLink: { core: { password: 'not-the-password' } },
  });
  const { row, region } = await open();
  await textOf(region('Links')).toMatch(/county P25 up metro TETRA down/);
  await textOf(region('Emergencies')).toContain('Trouble on 1 link: metro');

  const [medic] = [await join('medic', 'ems'), await join('ladder', 'fire', { codec: 'IMBE' })];
  await regroup(['fire', 'ems']);
  keyUp('fire');
  await textOf(row('Fire')).toMatch(/Engine 7 P25 .* IMBE → IMBE Passed through Patch E2EE allowed/);
  await textOf(row('EMS')).toMatch(/Engine 7 P25 .* IMBE → AMR-WB, IMBE Partly transcoded Patch/);
  await textOf(row('Roads')).not.toContain('Engine 7');

  // No event tells of a queue.
  await medic.request({ priority: 10 });
  await textOf(row('Fire')).toContain('1 waiting medic');
  await row('Fire').getByRole('rowheader').click();
  await textOf(region('Details')).toContain('Queue medic MCPTT · priority 10');
});

test('says when encrypted speech is kept from a listener', async () => {
  const { open, join, keyUp } = await startControlRoom({ fire: { lmrE2ee: 'permitted', codecs: ['AMR-WB', 'IMBE'] } });
  const { row } = await open();
  await join('ladder', 'fire');
  await textOf(row('Fire')).toContain('Floor free');
  keyUp('fire', { encryption: { algorithm: 0x84, keyId: 1 } });
  await textOf(row('Fire')).toMatch(/Engine 7 .* Encrypted: not all hear it/);
});

test('stays small and still with 2,000 groups, and no filter hides an emergency', async () => {
  const more = Array.from({ length: 1997 }, (_, at) =>
    group(`unit-${at}`, undefined, { name: `Équipe ${at}`, call: 'chat' }),
  );
  const { open, join, rfss, mcx, api, idle } = await startControlRoom({ more });
  const { page, row, region, button, dialog, requests } = await open();
  const [grid, search, strip] = [page.getByRole('grid'), page.getByRole('searchbox'), region('Emergencies')];
  const names = grid.getByRole('rowheader').locator('bdi');
  await textOf(region('Groups')).toContain('2,000 groups');
  await grid.evaluate((element) => element.scrollTo(0, element.scrollHeight));
  await row('Équipe 1996').waitFor();
  expect(await page.locator('*').count()).toBeLessThan(1500);
  await search.fill('1500 EQUIPE');
  await textOf(names).toBe('Équipe 1500');
  await search.fill('');

  const late = await join('ann', 'unit-1500');
  await button('In a call').click();
  await textOf(names).toBe('Équipe 1500');
  await row('Équipe 1500').hover();
  const aimedAt = await row('Équipe 1500').boundingBox();
  await rfss.talk(radio('fire', 5));
  await late.session.hangUp();
  await join('ben', 'unit-7', { info: { emergency: true } });
  await textOf(strip).toContain('EMERGENCY Équipe 7 ben · MCPTT');
  await textOf(row('Équipe 1500')).not.toContain('Floor free');
  expect(await row('Équipe 1500').boundingBox()).toEqual(aimedAt);
  await search.hover();
  await textOf(names).not.toContain('Équipe 1500');

  await search.fill('no such group');
  await textOf(region('Groups')).toContain('No group matches');
  await soon(() => page.title()).toBe('⚠ EMERGENCY · Dispatch console');
  await textOf(page.locator('[aria-live=assertive]')).toBe('Emergency on Équipe 7, from ben.');
  await button('Show').click();
  await textOf(row('Équipe 7')).toContain('EMERGENCY');

  const tones = await countTones(page);
  await button('Cancel…').click();
  await mcx.user('cat').affiliate(groupId('unit-7'));
  await message(mcx, 'cat', { alert: true, requestUri: groupId('unit-7') });
  await textOf(dialog).toMatch(/Emergency from ben.* Alert from cat/);
  await soon(tones).toBeGreaterThan(0);
  await button('Cancel emergency').click();
  await textOf(strip).toBe('No emergencies');
  expect(await api.get('emergencies')).toEqual({ emergencies: [], alerts: [] });

  // The groups are read once for each connection, whatever happens on them.
  await idle();
  const reads = (name) => requests.filter(({ pathname }) => pathname === `/v1/${name}`).length;
  expect(reads('groups')).toBeLessThanOrEqual(reads('events'));
});
