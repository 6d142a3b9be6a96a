import { execFileSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { radio } from '../../regroup-calls/incident.js';
import { soon, textOf } from '../browser.js';
import { ENGINE, startControlRoom } from '../control-room.js';

const MARKUP = '=1+1,"<img src=x onerror=alert(1)>\n<b>Zoë</b>';
const SHOWN = MARKUP.replace('\n', ' ');

/** By another's reader. */
function readCsv(path) {
  const read = 'csv.DictReader(open(sys.argv[1], encoding="utf-8-sig", newline=""), strict=True)';
  return JSON.parse(execFileSync('python3', ['-c', `import csv, json, sys; print(json.dumps(list(${read})))`, path]));
}

test("markup in a talker's name stays text in the page and in the CSV, which has every page", async () => {
  const { open, join, rfss, api, keyUp } = await startControlRoom({ users: [{ ...ENGINE, name: MARKUP }] });
  await join('ladder', 'fire');
  await rfss.talk(radio('fire', 5));
  await soon(async () => (await api.get('history?type=talk-ended')).entries).toHaveLength(1);
  for (let refusals = 0; refusals < 120; refusals++) await api.send('POST', 'regroups', { body: { groups: [] } });
  await soon(async () => (await api.get('history?type=regroup-refused&limit=1000')).entries).toHaveLength(120);
  const { page, row, region, button } = await open();
  keyUp('ems', { emergency: true });
  for (const part of [row('EMS'), region('Emergencies')]) await textOf(part).toContain(SHOWN);

  await button('History').click();
  const entries = region('History').locator('tbody tr');
  await soon(() => entries.count()).toBe(100);
  await button('Older').click();
  await textOf(entries.last()).toContain(`Talked Fire ${SHOWN} P25`);
  expect(await page.locator('img, b').count()).toBe(0);

  const exported = async () => {
    const [download] = await Promise.all([page.waitForEvent('download'), button('Export CSV').click()]);
    return readCsv(await download.path());
  };
  const all = await exported();
  expect(all.filter(({ type }) => type === 'regroup-refused')).toHaveLength(120);
  const talk = { type: 'talk-ended', groupNames: 'Fire', user: ENGINE.id, userName: `'${MARKUP}`, network: 'p25' };
  expect(all.at(-1)).toMatchObject(talk);

  await page.getByLabel('Group', { exact: true }).fill('fire');
  await soon(() => entries.count()).toBe(1);
  expect(await exported()).toMatchObject([talk]);
  await page.getByLabel('Until').fill('2020-01-01T00:00');
  await textOf(region('History')).toContain('Nothing matches');
});
