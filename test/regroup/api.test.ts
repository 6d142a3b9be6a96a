import { describe, expect, test } from 'vitest';
import { eventually, group, speech, startNetwork } from '../support/network.js';
import { ACCEPTANCES, id, ids, REFUSALS } from './cases.js';
import { client, startRegrouping } from './running.js';
import { OPERATOR_LIST } from './settings.js';

const policyOf = (row) => JSON.stringify(row[4]?.policy ?? {});

test.each([...new Set(REFUSALS.map(policyOf))])(
  'each refusal under the policy %s is a problem, is counted, and changes nothing',
  async (policy) => {
    const rows = REFUSALS.filter((row) => policyOf(row) === policy);
    const { create, get, gms, metric } = await startRegrouping({ policy: JSON.parse(policy) });
    for (const [code, names, fault, advice, rest] of rows) {
      for (const query of ['', '?dryRun=true']) {
        const { status, headers, body } = await create(names, { ...rest, policy: undefined, query });
        expect([names, body.code, body.group]).toEqual([names, code, fault && id(fault)]);
        expect(body.detail).toMatch(advice);
        expect([403, 409, 422]).toContain(status);
        expect(headers.get('content-type')).toMatch(/^application\/problem\+json/);
      }
    }
    expect([await get('regroups'), gms.marks.size]).toEqual([{ regroups: [] }, 0]);
    const [[code]] = rows;
    const counted = await metric('iwf_regroup_refusals_total', { code, origin: 'api' });
    expect(counted).toBe(rows.filter((row) => row[0] === code).length);
  },
);

test('each default and warning, in a dry run and for real', async () => {
  const { create, remove } = await startRegrouping();
  for (const [title, names, rest, resolved, warnings = []] of ACCEPTANCES) {
    const expected = { ...resolved, warnings: warnings.map((code) => ({ code })) };
    expect(await create(names, { ...rest, query: '?dryRun=true' }), title).toMatchObject({
      status: 200,
      body: expected,
    });
    const answer = await create(names, rest);
    expect(answer, title).toMatchObject({ status: 201, body: expected });
    expect((await remove(answer.body.id, rest.by)).status).toBe(204);
  }
});

test('a regroup shows in the list, the groups, the metrics and at the partner until it is deleted', async () => {
  const { create, remove, get, send, gms, metric } = await startRegrouping();
  const { body, headers } = await create('fire harbour@mcx', { codecs: ['imbe'], lmrE2ee: 'Permitted' });
  expect(body).toEqual({
    id: expect.stringMatching(/^sip:regroup-[\da-f-]{36}@iwf\.example\.org$/),
    creator: id('dispatch'),
    groups: ids('fire harbour@mcx'),
    broadcast: false,
    priority: 90,
    security: { media: false, floor: false },
    services: ['mcptt'],
    lmrE2ee: 'permitted',
    codecs: ['IMBE'],
    warnings: Array(2).fill({ code: 'encrypted-speech-withheld', detail: expect.any(String) }),
    created: expect.any(String),
  });
  const path = headers.get('location').replace('/v1/', '');
  const fire = `groups/${encodeURIComponent(id('fire'))}`;
  expect([await get('regroups'), await get(path)]).toEqual([{ regroups: [body] }, body]);
  expect([(await get(fire)).regroup, gms.marks.get(id('harbour@mcx')).id]).toEqual([body.id, body.id]);
  expect(await metric('iwf_regroups', { controller: 'gateway' })).toBe(1);
  expect((await create(`ems ${body.id.slice(4, -'@iwf.example.org'.length)}`)).body.code).toBe('temporary-group');

  expect(await remove(body.id)).toMatchObject({ status: 204, body: '' });
  expect([(await get(fire)).regroup, gms.marks.size, await metric('iwf_regroups')]).toEqual([null, 0, 0]);
  const gone = { status: 404, body: { code: 'regroup-not-found' } };
  expect([await remove(body.id), await send('GET', path), await remove('nonsense')]).toMatchObject([gone, gone, gone]);
});

test('of twenty racing requests exactly one wins', async () => {
  const { create, gms } = await startRegrouping();
  const names = ['fire ems', 'harbour@mcx fire', 'roads police@mcx fire'];
  const answers = await Promise.all(Array.from({ length: 20 }, (_, n) => create(names[(n + 2) % 3])));
  const [won, ...others] = answers.filter(({ status }) => status === 201);
  expect(others).toEqual([]);
  const lost = answers.filter((answer) => answer !== won).map(({ body }) => [body.code, body.regroup]);
  expect(lost).toEqual(Array(19).fill(['already-regrouped', won.body.id]));
  expect([...gms.marks.keys()]).toEqual(won.body.groups.filter((it) => it.includes('@mcx')));
});

test('the creator or a supervisor deletes, and only a supervisor clears the regroup of a partner', async () => {
  const { create, remove, gms, propose, get } = await startRegrouping();
  const { body } = await create('fire ems');
  const theirs = propose('patch-1', 'roads police@mcx');
  expect((await gms.form(theirs)).status).toBe(200);
  for (const [regroup, by] of [
    [body.id, 'planner'],
    [body.id, 'viewer'],
    [theirs.id, 'dispatch'],
  ]) {
    expect(await remove(regroup, by)).toMatchObject({ status: 403, body: { code: 'not-authorised' } });
  }
  expect([(await remove(body.id, 'nobody')).status, (await create('desk office', { by: 'nobody' })).status]).toEqual([
    401, 401,
  ]);
  expect([(await remove(body.id, 'chief')).status, (await remove(theirs.id, 'chief')).status]).toEqual([204, 204]);
  expect(await get('regroups')).toEqual({ regroups: [] });
});

describe('a partner that fails', () => {
  const HARBOUR = id('harbour@mcx');

  test.each(
    ['document', 'check', 'notification'].flatMap((step) => [
      [step, { action: 'refuse', code: 'theirs' }, 409, { code: 'partner-refused', partnerCode: 'theirs' }],
      [step, { action: 'drop', applied: true }, 504, { code: 'partner-unreachable' }],
      [step, { action: 'stall', applied: true }, 504, { code: 'partner-unreachable' }],
    ]),
  )('at the %s, by %j, keeps no mark', async (step, fault, status, problem) => {
    const partnerTimeoutSeconds = fault.action === 'stall' ? 2 : 10;
    const { create, get, gms } = await startRegrouping({ policy: { partnerTimeoutSeconds } });
    gms.fail(step, { ...fault, group: HARBOUR });
    expect(await create('fire police@mcx harbour@mcx')).toMatchObject({ status, body: { ...problem, group: HARBOUR } });
    await eventually(() => gms.marks.size).toBe(0);
    expect(await get('regroups')).toEqual({ regroups: [] });
    expect((await create('fire ems')).status).toBe(201);
  });

  test('at the teardown is asked until it confirms', async () => {
    const { create, remove, gms, metric } = await startRegrouping();
    const { body } = await create('fire harbour@mcx');
    gms.fail('teardown', { action: 'drop' });
    expect((await remove(body.id)).status).toBe(204);
    expect([gms.marks.size, await metric('iwf_regroup_teardowns_pending')]).toEqual([1, 1]);
    gms.release();
    await eventually(() => metric('iwf_regroup_teardowns_pending')).toBe(0);
    expect(gms.marks.size).toBe(0);
  });
});

test('a group whose radio talks in an emergency is refused', async () => {
  const { gateway, rfss } = await startNetwork({
    operators: OPERATOR_LIST,
    groups: [group('fire', 101), group('ems', 102)],
  });
  const { create } = client(gateway.http);
  rfss.talk({ talkgroup: 101, unit: 1007, frames: speech('IMBE', 1000), emergency: true }).catch(() => undefined);
  await eventually(() => gateway.calls()[0]?.floor.talker?.emergency).toBe(true);
  expect((await create('ems fire')).body).toMatchObject({ code: 'emergency-in-progress', group: id('fire') });
});

test('a request that cannot be read, or asks for what is not built, says why and forms nothing', async () => {
  const { create, send, get } = await startRegrouping();
  for (const [request, code, detail] of [
    [{ query: '?dryrun=true' }, 'bad-request', /query.*dryrun/],
    [{ query: '?dryRun=1' }, 'bad-request', /dryRun.*true/],
    [{ broadcats: true }, 'bad-request', /broadcats/],
    [{ broadcast: 'false' }, 'bad-request', /broadcast.*boolean/],
    [{ groups: ['fire', id('ems')] }, 'bad-request', /groups\[0\].*SIP URI/],
    [{ groups: Array(257).fill(id('ems')) }, 'bad-request', /groups.*256/],
    [{ codecs: ['G729'] }, 'bad-request', /codecs\[0\].*AMR-WB/],
    [{ groups: undefined, users: ids('a@mcx b@mcx') }, 'invalid-combination', /preconfigured group/],
    [{ preconfiguredGroup: id('nowhere') }, 'unknown-group', /nowhere.*preconfigured group/],
  ]) {
    expect((await create('fire ems', request)).body).toMatchObject({ code, detail: expect.stringMatching(detail) });
  }
  for (const body of [undefined, null, []]) expect((await send('POST', 'regroups', { body })).status).toBe(400);
  expect(await get('regroups')).toEqual({ regroups: [] });
});

test('the capabilities, the groups and a dry run tell an initiator beforehand', async () => {
  const { create, get } = await startRegrouping();
  const transcoded = expect.arrayContaining([{ from: 'IMBE', to: 'AMR-WB' }]);
  const passedThrough = expect.arrayContaining([{ codec: 'IMBE', speech: 'encrypted' }]);
  expect(await get('capabilities')).toMatchObject({
    transcoded,
    passedThrough,
    security: { media: false, floor: false },
    regroup: { priority: { min: 10, max: 200 } },
    links: [{ name: 'county', vocoder: 'IMBE' }],
  });
  const { groups } = await get('groups');
  expect(groups.filter(({ regroupable }) => !regroupable)).toMatchObject([{ id: id('fixed') }]);
  expect(groups.filter(({ broadcast }) => broadcast)).toMatchObject([{ broadcast: { groups: ids('roads') } }]);
  const { body } = await create('tactical ems', { lmrE2ee: 'permitted', query: '?dryRun=true' });
  const leftOut = [
    { group: id('tactical'), codec: null, speech: 'clear' },
    { group: id('ems'), codec: 'AMR-WB' },
  ];
  expect(body).toMatchObject({ id: null, plan: { transcoded, passedThrough, leftOut } });
  const { post } = (await get('openapi.json')).paths['/v1/regroups'];
  expect(Object.keys(post.responses)).toEqual(['200', '201', 'default']);
  expect(post.requestBody.content['application/json'].schema.properties).toHaveProperty('lmrE2ee');
});
