import { expect, test } from 'vitest';
import { id, ids } from './cases.js';
import { startService } from './rig.js';

const PARTNER = 'mcx.example.org';
const PATCH = id('patch-1@mcx');

async function start(...given) {
  const rig = await startService(...given);
  const { registry } = rig.service;
  const send =
    (step) =>
    (name, changes = {}) =>
      registry[step](PARTNER, id(name), {
        id: PATCH,
        creator: id('boss-9@mcx'),
        groups: ids('fire ems police@mcx theirs@mcx'),
        ...changes,
      });
  const unmark = (name, partner = PARTNER, regroup = PATCH) => registry.unmark(partner, id(name), regroup);
  return { ...rig, registry, check: send('check'), mark: send('mark'), unmark };
}

test('a check stores nothing; marks come and go one at a time, and repeats are harmless', async () => {
  const { check, mark, unmark, registry, steps, apply, history, records, emergencies } = await start();
  expect([await check('fire'), steps, registry.regroup(PATCH)]).toEqual([undefined, [], undefined]);
  expect(await Promise.all([mark('fire'), mark('ems'), mark('fire')])).toEqual(Array(3).fill(undefined));
  emergencies.add(id('fire'));
  expect(await mark('fire')).toBeUndefined();
  expect(records.get(PATCH).marked).toEqual(ids('fire ems'));
  expect(registry.markOn(id('ems'))).toMatchObject({ id: PATCH, priority: 80, security: { media: false } });

  expect([await unmark('fire'), await unmark('fire')]).toEqual([undefined, undefined]);
  expect([registry.markOn(id('fire')), registry.markOn(id('ems')).id]).toEqual([undefined, PATCH]);
  await unmark('ems');
  expect(apply.mock.calls.map(([{ action, groups }]) => [action, ...groups])).toEqual([
    ['formed', id('fire')],
    ['formed', id('ems')],
    ['ended', id('fire')],
    ['ended', id('ems')],
  ]);
  expect([history.map(({ type }) => type), records.size]).toEqual([['regroup-created', 'regroup-deleted'], 0]);
});

test.each([
  ['not-authorised', 'fire', { creator: id('clerk@mcx') }],
  ['not-authorised', 'fire', { id: id('patch-1') }],
  ['not-authorised', 'fire', { id: id('patch-1@closed') }],
  ['unknown-group', 'roads', {}],
  ['unknown-group', 'police@mcx', {}],
  ['unknown-group', 'fire', { groups: ids('fire nowhere') }],
  ['temporary-group', 'fire', { groups: ids('fire patch-1@mcx') }],
  ['e2ee-required', 'tactical', { groups: ids('tactical theirs@mcx') }],
])('%s for %s with %j', async (code, name, changes) => {
  const { check, mark, steps, published } = await start();
  expect([await check(name, changes), await mark(name, changes)]).toMatchObject([{ code }, { code }]);
  expect([steps, published.map((event) => event.code)]).toEqual([[], [code, code]]);
});

test('a notification on other terms under the same ID is not acknowledged', async () => {
  const { mark } = await start();
  await mark('fire');
  expect(await mark('ems', { broadcast: true })).toMatchObject({ code: 'already-regrouped', regroup: PATCH });
});

test('our configuration outranks the levels that a partner states', async () => {
  const { mark, registry } = await start();
  await mark('fire', { groupLevels: { [id('fire')]: 'permitted', [id('theirs@mcx')]: 'permitted' } });
  expect(registry.regroup(PATCH).groupLevels).toMatchObject({
    [id('fire')]: 'not-permitted',
    [id('theirs@mcx')]: 'permitted',
  });
});

test('a notification that its teardown overtook places no mark, but a new check opens the ID again', async () => {
  const { check, mark, unmark, records } = await start();
  await check('fire');
  await unmark('fire');
  expect([await mark('fire'), records.size]).toMatchObject([{ code: 'regroup-ended' }, 0]);
  expect([await check('fire'), await mark('fire'), records.size]).toEqual([undefined, undefined, 1]);
});

test('a teardown that arrives while its mark is being written removes it', async () => {
  const { mark, unmark, records, registry } = await start();
  await Promise.all([mark('fire'), unmark('fire')]);
  expect([records.size, registry.markOn(id('fire'))]).toEqual([0, undefined]);
});

test('a partner and an operator who race for a group do not both get it', async () => {
  const { mark, create, records } = await start();
  const results = await Promise.all([create('fire roads'), mark('fire')]);
  expect([results.filter((result) => result?.code === 'already-regrouped').length, records.size]).toEqual([1, 1]);
});

test("a partner's regroup is temporary, and takes that partner's own constituents too", async () => {
  const { mark, unmark, create } = await start();
  await mark('fire');
  expect(await create('roads patch-1@mcx')).toMatchObject({ code: 'temporary-group' });
  expect(await create('roads police@mcx')).toMatchObject({ code: 'already-regrouped', regroup: PATCH });
  await unmark('fire');
  expect(await create('fire police@mcx')).toHaveProperty('regroup.id');
});

test('only the controlling partner or a supervisor removes marks', async () => {
  const { mark, unmark, create, service, remove, apply } = await start();
  await Promise.all([mark('fire'), mark('ems')]);
  const ours = await create('roads office');
  const refused = { code: 'not-authorised' };
  expect(await unmark('fire', 'closed.example.org')).toMatchObject(refused);
  expect(await unmark('roads', PARTNER, ours.regroup.id)).toMatchObject(refused);
  expect(await remove(service.get(PATCH))).toMatchObject(refused);
  expect(await remove(service.get(PATCH), 'chief')).toBe('deleted');
  expect(apply.mock.lastCall).toMatchObject([{ action: 'ended', groups: ids('fire ems') }]);
  expect(service.list()).toEqual([ours]);
});

test('a full disk refuses a mark and its removal, and a restart keeps the marks', async () => {
  const { mark, unmark, faults, create, around } = await start();
  await mark('fire');
  faults.active = faults.erase = () => true;
  expect([await mark('ems'), await unmark('fire')]).toMatchObject(Array(2).fill({ code: 'store-unavailable' }));
  delete faults.active;
  expect(await create('ems roads')).toHaveProperty('regroup.id');
  const { apply } = await start(around);
  expect(apply.mock.calls[0]).toMatchObject([{ action: 'restored', regroup: { id: PATCH }, groups: [id('fire')] }]);
});
