import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest';
import { GROUPS, id, ids } from './cases.js';
import { REFUSED, silence, startService } from './rig.js';

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

const FOREIGN = 'fire police@mcx harbour@mcx';
const pass = (ms) => vi.advanceTimersByTimeAsync(ms);
const onlyFor = (name, fault) => (signal, group) => (group === id(name) ? fault(signal) : undefined);

async function within(ms, promise) {
  await pass(ms);
  return Promise.race([promise, 'still waiting']);
}

function expectNothingLeft({ records, marks, service }) {
  expect([[...records], [...marks], service.list(), service.pendingTeardowns]).toEqual([[], [], [], 0]);
}

test('each step is on disk before a partner or a call hears of it', async () => {
  const rig = await startService();
  const record = await rig.create(FOREIGN);
  expect(rig.steps.splice(0).join(' ')).toBe('describe check check forming notify notify active formed');
  expect([...rig.marks.values()]).toEqual([record.regroup.id, record.regroup.id]);
  expect(await rig.remove(record)).toBe('deleted');
  expect(rig.steps.join(' ')).toBe('dissolving ended tearDown tearDown erase');
  expect(rig.apply.mock.calls.map(([{ groups }]) => groups)).toEqual([ids(FOREIGN), ids(FOREIGN)]);
  expect(rig.history.map(({ type, user }) => [type, user])).toEqual([
    ['regroup-created', id('dispatch')],
    ['regroup-deleted', id('dispatch')],
  ]);
  expect(rig.published).toEqual(rig.history);
  expectNothingLeft(rig);
});

test('a local regroup takes one write each way, and its ID is not used again', async () => {
  const rig = await startService();
  const first = await rig.create('fire ems');
  await rig.remove(first);
  expect(rig.steps).toEqual(['active', 'formed', 'erase', 'ended']);
  expect((await rig.create('fire ems')).regroup.id).not.toBe(first.regroup.id);
});

test('a dry run asks the partner, and holds, stores and counts nothing', async () => {
  const { service, operator, steps, faults, published, create } = await startService();
  expect(await service.dryRun(operator(), { groups: ids(FOREIGN) })).toMatchObject({ resolved: { priority: 90 } });
  faults.check = () => REFUSED;
  expect(await service.dryRun(operator(), { groups: ids(FOREIGN) })).toMatchObject({ code: 'partner-refused' });
  expect([new Set(steps), published]).toEqual([new Set(['describe', 'check']), []]);
  expect(await create('fire ems')).toHaveProperty('regroup.id');
});

test('one who may not regroup sets off no traffic', async () => {
  const { service, operator, steps } = await startService();
  expect(await service.create(operator('viewer'), { groups: ids(FOREIGN) })).toMatchObject({ code: 'not-authorised' });
  expect(steps).toEqual([]);
});

test.each(['fire ems', FOREIGN])('of racing requests for %s exactly one wins', async (names) => {
  const { create } = await startService();
  const results = await Promise.all([create(names), create(names), create(names)]);
  const [winner, ...others] = results.filter(({ code }) => !code);
  expect(others).toEqual([]);
  const lost = { code: 'already-regrouped', regroup: winner.regroup.id };
  expect(results.filter(({ code }) => code)).toMatchObject([lost, lost]);
});

test('of two racing deletions one deletes', async () => {
  const { create, remove, apply } = await startService();
  const record = await create(FOREIGN);
  expect(await Promise.all([remove(record), remove(record)])).toEqual(['deleted', 'not-found']);
  expect(apply).toHaveBeenCalledTimes(2);
});

describe('all or nothing', () => {
  test.each([
    ['describe', () => REFUSED, { code: 'partner-refused' }],
    ['describe', silence, { code: 'partner-unreachable', group: id('harbour@mcx') }],
    ['check', onlyFor('harbour@mcx', () => REFUSED), { code: 'partner-refused', partnerCode: 'their-code' }],
    ['check', onlyFor('harbour@mcx', silence), { code: 'partner-unreachable', group: id('harbour@mcx') }],
    ['forming', () => true, { code: 'store-unavailable', detail: expect.stringContaining('the disk is full') }],
    ['notify', onlyFor('harbour@mcx', () => REFUSED), { code: 'partner-refused', group: id('harbour@mcx') }],
    ['notify', onlyFor('harbour@mcx', silence), { code: 'partner-unreachable', group: id('harbour@mcx') }],
    ['active', () => true, { code: 'store-unavailable' }],
  ])('a failure at %s (case %#)', async (step, fault, refusal) => {
    const rig = await startService();
    rig.faults[step] = fault;
    expect(await within(5000, rig.create(FOREIGN))).toMatchObject(refusal);
    expect([...rig.marks]).toEqual([]);
    expect(rig.published).toMatchObject([{ type: 'regroup-refused', code: refusal.code }]);
    await pass(30_000);
    expectNothingLeft(rig);
    expect(rig.apply).not.toHaveBeenCalled();
    delete rig.faults[step];
    expect(await rig.create(FOREIGN)).toHaveProperty('regroup.id');
  });

  test('an emergency that begins while the partner answers', async () => {
    const rig = await startService();
    rig.faults.notify = () => void rig.emergencies.add(id('fire'));
    expect(await rig.create(FOREIGN)).toMatchObject({ code: 'emergency-in-progress', group: id('fire') });
    expectNothingLeft(rig);
  });

  test.each([false, true])('a notification that lands after its teardown, with a restart: %s', async (restart) => {
    let rig = await startService();
    rig.faults.notify = silence;
    await within(5000, rig.create('fire police@mcx'));
    const [regroup] = rig.records.keys();
    if (restart) {
      await rig.service.close();
      rig = await startService(rig.around);
    }
    await pass(20_000);
    rig.marks.set(id('police@mcx'), regroup);
    await pass(10_001);
    expectNothingLeft(rig);
  });

  test('stopping in mid-formation leaves the teardown to the next start', async () => {
    const rig = await startService();
    rig.faults.notify = onlyFor('harbour@mcx', silence);
    const creating = rig.create(FOREIGN);
    await pass(1);
    await rig.service.close();
    expect([(await creating).code, rig.marks.size]).toEqual(['partner-unreachable', 1]);
    const next = await startService(rig.around);
    await pass(30_001);
    expectNothingLeft(next);
  });
});

describe('teardown', () => {
  test('frees the groups at once, backs off, and goes on after a restart until the partner confirms', async () => {
    const rig = await startService();
    const record = await rig.create(FOREIGN);
    rig.faults.tearDown = onlyFor('police@mcx', silence);
    expect(await within(5000, rig.remove(record))).toBe('deleted');
    await rig.remove(await rig.create('fire ems'));
    rig.faults.tearDown = () => REFUSED;
    rig.steps.length = 0;
    await pass(92_000);
    // After 0.5, 1, 2, 4, 8, 16, 30 and 30 s, for the one group that is left.
    expect([rig.steps, rig.service.pendingTeardowns]).toEqual([Array(8).fill('tearDown'), 1]);

    await rig.service.close();
    const next = await startService(rig.around);
    await pass(100_000);
    expect([next.marks.size, next.service.list()]).toEqual([1, []]);
    delete next.faults.tearDown;
    await pass(30_000);
    expectNothingLeft(next);
  });

  test.each([
    ['fire ems', 'erase'],
    [FOREIGN, 'dissolving'],
  ])('of %s is refused on a full disk, and changes nothing', async (names, step) => {
    const { create, remove, faults, steps, service } = await startService();
    const record = await create(names);
    faults[step] = () => true;
    steps.length = 0;
    expect(await remove(record)).toMatchObject({ code: 'store-unavailable' });
    expect([steps, service.list()]).toEqual([[], [record]]);
  });

  test('erases its record once the disk has room', async () => {
    const rig = await startService();
    rig.faults.erase = () => true;
    expect(await rig.remove(await rig.create(FOREIGN))).toBe('deleted');
    delete rig.faults.erase;
    await pass(500);
    expectNothingLeft(rig);
  });
});

describe('after a restart', () => {
  test('a regroup is in effect, with the E2EE levels that its groups have now', async () => {
    const rig = await startService();
    const { regroup } = await rig.create('ems office', { lmrE2ee: 'permitted' });
    const groups = GROUPS.map((it) => (it.id === id('ems') ? { ...it, lmrE2ee: 'mandatory', codecs: ['IMBE'] } : it));
    const next = await startService(rig.around, { groups });
    const groupLevels = { [id('ems')]: 'mandatory', [id('office')]: 'permitted' };
    expect(next.apply.mock.calls).toEqual([
      [{ action: 'restored', regroup: { ...regroup, groupLevels }, groups: regroup.groups }],
    ]);
    expect(await next.create('office desk')).toMatchObject({ code: 'already-regrouped', regroup: regroup.id });
  });

  test('one whose group and partner have left the configuration is reported, and can be torn down', async () => {
    const rig = await startService();
    const record = await rig.create(FOREIGN);
    const next = await startService(rig.around, { groups: [], partners: [] });
    const warnings = [{ code: 'group-missing' }, { code: 'partner-missing' }];
    expect(next.service.list()).toMatchObject([{ warnings }]);
    expect(next.logged.filter(({ msg }) => msg === 'regroup incomplete')).toMatchObject(warnings);
    expect(await next.remove(record)).toBe('deleted');
    expect([next.records.size, next.service.pendingTeardowns]).toEqual([0, 0]);
  });
});

test('a fault in the calls is logged, and the stored regroup stands', async () => {
  const { apply, create, logged, service } = await startService();
  apply.mockImplementation(() => {
    throw new Error('broken');
  });
  const record = await create('fire ems');
  expect(service.list()).toEqual([record]);
  expect(logged).toContainEqual(expect.objectContaining({ msg: 'calls did not follow a regroup' }));
});

test('teardowns that pile up count towards the limit of regroups', async () => {
  const rig = await startService();
  const record = await rig.create('fire police@mcx');
  for (let n = 1; n < 10_000; n++) {
    rig.records.set(n, { ...record, state: 'dissolving', regroup: { ...record.regroup, id: id(`old-${n}`) } });
  }
  const next = await startService(rig.around);
  expect(await next.create('ems roads')).toMatchObject({ code: 'too-many-regroups' });
});
