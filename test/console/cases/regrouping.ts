import { expect, test } from 'vitest';
import { bindLoopback, responseTo } from '../../lmr/radios.js';
import { group, groupId } from '../../support/network.js';
import { soon, textOf } from '../browser.js';
import { ENGINE, startControlRoom } from '../control-room.js';

const secure = (name, talkgroup, lmrE2ee) => group(name.toLowerCase(), talkgroup, { name, lmrE2ee, codecs: ['IMBE'] });

test('shows the dry run first, makes a patch, is refused for E2EE, and tears down', async () => {
  const { open, api, regroup } = await startControlRoom({
    more: [secure('Tactical', 104, 'mandatory'), secure('Police', 105, 'permitted')],
  });
  const { row, region, button, dialog, select } = await open();
  const regroups = async () => (await api.get('regroups')).regroups;

  await select('Fire', 'EMS');
  await button('Patch…').click();
  await textOf(dialog).toContain('Left out Nobody Priority 40 Security Not protected E2EE Not permitted Codecs AMR-WB');
  await dialog.getByLabel('Priority').fill('90');
  await textOf(region('Dry run')).toContain('Priority 90');
  expect(await regroups()).toEqual([]);
  await button('Form patch').click();
  await textOf(region('Regroups')).toContain('Patch Fire + EMS');
  await textOf(row('EMS')).toContain('Patch');
  const patch = { groups: [groupId('fire'), groupId('ems')], broadcast: false, priority: 90 };
  expect(await regroups()).toMatchObject([patch]);

  await select('Tactical', 'Police');
  await button('Patch…').click();
  await textOf(region('Dry run')).toMatch(/Refused because of Tactical Tactical requires LMR E2EE.* e2ee-required/);
  await button('Form patch').click({ force: true });
  await dialog.getByLabel('E2EE').selectOption('Permitted');
  await textOf(region('Dry run')).toMatch(/Left out Tactical: .* no clear speech.* encrypted IMBE/);
  expect((await api.get('history?type=regroup-refused')).entries).toEqual([]);

  // Someone else is quicker.
  await regroup(['police', 'roads']);
  await button('Form patch').click();
  await textOf(region('Dry run')).toMatch(/Police is already in/);
  await button('Cancel').click();

  await button('Tear down…').first().click();
  await textOf(dialog).toContain('Members Fire, EMS');
  await button('Tear down').click();
  await textOf(row('EMS')).not.toContain('Patch');
  expect(await regroups()).toMatchObject([{ groups: [groupId('police'), groupId('roads')] }]);
});

test('forms nothing but what the dry run has shown', async () => {
  const { open, api, reload } = await startControlRoom();
  const { region, button, dialog, select } = await open();
  await select('Fire', 'EMS');
  await button('Patch…').click();
  await textOf(region('Dry run')).toContain('Priority 40');
  await reload(({ groups }) => ({ groups: groups.map((each) => ({ ...each, priority: 70 })) }));
  await button('Form patch').click();
  await textOf(dialog).toMatch(/Priority 70.*Nothing was formed/);
  expect(await api.get('regroups')).toEqual({ regroups: [] });
  await button('Form patch').click();
  await soon(() => api.get('regroups')).toMatchObject({ regroups: [{ priority: 70 }] });
});

test('regroups users, and says who was not reached', async () => {
  const template = group('template', undefined, { preconfiguredOnly: true });
  const unwilling = await bindLoopback();
  unwilling.on('message', (request, { port, address }) =>
    unwilling.send(responseTo(String(request), 403), port, address),
  );
  const otherPartners = [{ domain: 'far.example.org', sip: `sip:127.0.0.1:${unwilling.address().port}` }];
  const { open, api, mcx } = await startControlRoom({ more: [template], otherPartners });
  const { page, region, button, dialog } = await open();
  const [medic, chief] = [mcx.user('medic'), { id: 'sip:chief@far.example.org' }];
  await button('Regroup users…').click();
  for (const text of [`${medic.id}, ${chief.id}`, 'engine 7', 'nobody']) {
    await dialog.getByLabel('Add a user').fill(text);
    await page.keyboard.press('Enter');
  }
  await textOf(dialog.getByRole('alert')).toContain('“nobody” is not the name');
  await textOf(region('Dry run')).toMatch(/can be formed.*Engine 7/);
  await button('Form user regroup').click();
  // No dry run could have known this.
  await textOf(dialog).toMatch(/^Formed, with warnings .*chief@far.example.org is not reached/);
  await button('Close').click();
  await textOf(region('Regroups')).toMatch(/User regroup medic \+ chief \+ Engine 7.*2 warnings/);
  await medic.messages.next();
  expect((await api.get('regroups')).regroups).toMatchObject([
    { users: [medic.id, chief.id, ENGINE.id], preconfiguredGroup: template.id },
  ]);
});

test('needs no pointer to patch and tear down', async () => {
  const { open, api } = await startControlRoom();
  const { page, row, region, dialog } = await open();
  const focused = page.locator(':focus-visible');
  const press = async (...keys) => {
    for (const key of keys) await page.keyboard.press(key);
  };
  const tabTo = async (name) => {
    for (let stops = 0; (await focused.allInnerTexts())[0] !== name; stops++) {
      expect(stops, `tab stops before ${name}`).toBeLessThan(20);
      await press('Tab');
    }
    expect(await focused.evaluate((element) => globalThis.getComputedStyle(element).outlineStyle)).toBe('solid');
  };
  await row('Fire').waitFor();
  await press('/');
  await tabTo('Selected');
  await press('Tab', 'Tab');
  await soon(() => row('Fire').evaluate((element) => globalThis.getComputedStyle(element).outlineWidth)).toBe('2px');
  await press('Space', 'End', 'Space');
  expect(await focused.getAttribute('aria-activedescendant')).toBe(await row('Roads').getAttribute('id'));

  await tabTo('Patch…');
  await press('Enter');
  await dialog.waitFor();
  await press('Escape');
  await textOf(focused).toBe('Patch…');
  await press('Enter');
  await textOf(dialog).toContain('can be formed');
  await tabTo('Form patch');
  await press('Enter');
  await textOf(region('Regroups')).toContain('Fire + Roads');

  await tabTo('Tear down…');
  await press('Enter');
  await textOf(focused).toBe('Keep it');
  await press('Tab', 'Enter');
  await soon(() => api.get('regroups')).toEqual({ regroups: [] });
});
