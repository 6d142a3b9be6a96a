// Crashes, silent partners and a full disk, with the regroup service alone.

import { expect, test, vi } from 'vitest';
import { id, ids } from '../regroup/cases.js';
import { REFUSED, silence, startService, world } from '../regroup/rig.js';

const partners = ['mcx', 'closed'].map((name) => ({
  domain: `${name}.example.org`,
  sip: 'sip:127.0.0.1:9',
  defersFloor: true,
}));
const settings = { partners, policy: { partnerTimeoutSeconds: 0.05 } };
const request = { creator: id('dispatch'), preconfiguredGroup: id('desk'), groups: [] };
const at = (name, outcome) => (signal, target) => (target.includes(`@${name}.`) ? outcome(signal) : undefined);

test('when one partner refuses a group regroup, those that agreed are sent its removal', async () => {
  const { service, faults, marks, records, steps } = await startService(world(), settings);
  faults.notify = at('closed', () => REFUSED);
  const groups = ids('fire police@mcx other@mcx theirs@closed');
  expect(await service.desk.create({ ...request, groups })).toMatchObject({ code: 'partner-refused' });
  expect(steps).toEqual(['forming', 'notify', 'notify', 'tearDown', 'erase']);
  expect([marks.size, records.size]).toEqual([0, 0]);
});

test("a user regroup stands on one partner's yes, and a silent partner's users stay affiliated", async () => {
  const { service, faults } = await startService(world(), settings);
  const users = ids('a@mcx b@closed');
  const warnings = [{ code: 'user-not-reached', user: users[1] }];
  for (const [outcome, affiliated] of [
    [() => REFUSED, [users[0]]],
    [silence, users],
  ]) {
    faults.notify = at('closed', outcome);
    expect(await service.desk.create({ ...request, users })).toMatchObject({ regroup: { affiliated }, warnings });
  }
});

test('a removal is repeated until the partner confirms it, across a restart, and the ID is taken until then', async () => {
  const { service, around, faults, marks, records, steps } = await startService(world(), settings);
  const create = (desk) => desk.create({ ...request, users: ids('a@mcx') }, id('crew'));
  await create(service.desk);
  faults.tearDown = silence;
  expect(await service.desk.remove(id('crew'), request.creator)).toBe('deleted');
  await vi.waitUntil(() => steps.filter((step) => step === 'tearDown').length > 1, { timeout: 15_000 });
  expect(await create(service.desk)).toMatchObject({ code: 'regroup-id-in-use' });
  await service.close();
  expect(marks.size).toBe(1);
  delete faults.tearDown;
  await startService(around, settings);
  await vi.waitUntil(() => records.size === 0, { timeout: 15_000 });
  expect(marks.size).toBe(0);
});

test('a crash between the MESSAGE and the last write ends in a removal', async () => {
  const { service, faults, records, marks } = await startService(world(), settings);
  const after = world();
  faults.active = () => {
    for (const [key, record] of records) after.records.set(key, record);
    for (const [key, mark] of marks) after.marks.set(key, mark);
  };
  await service.desk.create({ ...request, groups: ids('fire police@mcx') });
  expect(after.marks.size).toBe(1);
  const restarted = await startService(after, settings);
  await vi.waitUntil(() => after.marks.size === 0, { timeout: 15_000 });
  expect(restarted.service.list()).toEqual([]);
});

test('a temporary broadcast does not survive a restart, and does not need the disk', async () => {
  const broadcast = { ...request, groups: ids('fire ems'), broadcast: true, singleCall: true };
  const { service, around, records, history, faults } = await startService();
  await service.desk.create(broadcast);
  await vi.waitUntil(() => records.size === 1);
  const { desk } = (await startService(around)).service;
  await vi.waitUntil(() => records.size === 0);
  expect(history.map(({ type }) => type)).toEqual(['regroup-created', 'regroup-deleted']);

  faults.active = faults.erase = () => true;
  for (let round = 0; round < 2; round++) {
    expect(await desk.create(broadcast, id('all'))).toMatchObject({ regroup: { singleCall: true } });
    await desk.withdraw(id('all'));
  }
});
