import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { describe, expect, test } from 'vitest';
import { CALL, GROUP, serve, TOKEN } from './serve.js';

async function expectProblem(response, status, code) {
  expect(response.headers.get('content-type')).toMatch(/^application\/problem\+json/);
  expect([response.status, await response.json()]).toEqual([
    status,
    { type: 'about:blank', title: expect.any(String), status, code, detail: expect.any(String) },
  ]);
}

test.each(['/healthz', '/readyz', '/metrics'])('%s is open, even with a link down', async (path) => {
  const { url } = await serve();
  expect((await fetch(url + path)).status).toBe(200);
});

test.each([
  'groups',
  'groups/sip%3Aa%40b',
  'users',
  'calls',
  'links',
  'regroups',
  'regroups/sip%3Aa%40b',
  'capabilities',
  'openapi.json',
])('/v1/%s needs the view right', async (name) => {
  const { url, get } = await serve();
  const bare = await fetch(`${url}/v1/${name}?access_token=${TOKEN}`);
  expect(bare.headers.get('www-authenticate')).toBe('Bearer');
  await expectProblem(bare, 401, 'unauthorized');
  await expectProblem(await fetch(`${url}/%761/${name}`), 401, 'unauthorized');
  await expectProblem(await get(`/v1/${name}`, TOKEN.slice(0, -1)), 401, 'unauthorized');
  await expectProblem(await get(`/v1/${name}`, 'talk-only'), 403, 'forbidden');
});

test('groups come as a list, and singly by a percent-encoded ID', async () => {
  const { get } = await serve();
  const { groups } = await (await get('/v1/groups')).json();
  expect(groups.map((group) => [group.arbiter, group.radio[0].home, group.affiliated.length])).toEqual([
    ['gateway', null, 1],
    ['radio', '01.2a4.bee00', 0],
    ['partner', null, 0],
  ]);
  const id = encodeURIComponent(GROUP.replace('gateway', 'GATEWAY'));
  expect(await (await get(`/v1/groups/${id}`)).json()).toEqual(groups[0]);
});

test('calls and links are those of the gateway', async () => {
  const { get, view } = await serve();
  const legs = [CALL.legs[0], { ...CALL.legs[1], codec: null }];
  expect(await (await get('/v1/calls')).json()).toEqual({ calls: [{ ...CALL, legs }] });
  expect(await (await get('/v1/links')).json()).toEqual({ links: view.links() });
});

test('the OpenAPI document describes each resource and its problems', async () => {
  const { get } = await serve();
  const { paths } = await (await get('/v1/openapi.json')).json();
  expect(Object.keys(paths).sort()).toEqual([
    '/v1/calls',
    '/v1/capabilities',
    '/v1/emergencies',
    '/v1/emergencies/{group}',
    '/v1/events',
    '/v1/groups',
    '/v1/groups/{id}',
    '/v1/history',
    '/v1/links',
    '/v1/negotiate',
    '/v1/operator',
    '/v1/regroups',
    '/v1/regroups/{id}',
    '/v1/users',
  ]);
  const { responses } = paths['/v1/calls'].get;
  expect(responses[200].content['application/json'].schema.required).toEqual(['calls']);
  expect(responses.default.content['application/problem+json'].schema.required).toContain('code');
});

describe('every error is a problem', () => {
  test.each([
    ['/nowhere', 404, 'route-not-found'],
    ['/v1/nowhere', 404, 'route-not-found'],
    ['/v1/groups/sip%3Anone%40example.org', 404, 'group-not-found'],
    ['/v1/groups/%E0%A4%A', 400, 'bad-url'],
    ['/%zz', 400, 'bad-url'],
    [`/v1/groups/${'a'.repeat(255)}`, 404, 'group-not-found'],
    [`/v1/groups/${'a'.repeat(999)}`, 400, 'bad-url'],
    [`/${'a'.repeat(20_000)}`, 431, 'headers-too-large'],
  ])('case %#', async (path, status, code) => {
    await expectProblem(await (await serve()).get(path), status, code);
  });

  test('a method that no route has', async () => {
    await expectProblem(await fetch(`${(await serve()).url}/v1/calls`, { method: 'DELETE' }), 404, 'route-not-found');
  });

  test('bytes that are not HTTP', async () => {
    const { address } = await serve();
    expect(await text(connect(address).end('hello\r\n\r\n'))).toMatch(/^HTTP\/1.1 400 .*"code":"bad-request"/s);
  });

  test('a fault inside is logged and not shown', async () => {
    const calls = () => {
      throw new Error('inner detail');
    };
    const { get, logged } = await serve({ calls });
    const response = await get('/v1/calls');
    expect(await response.clone().text()).not.toContain('inner detail');
    await expectProblem(response, 500, 'internal-error');
    expect(logged).toEqual([expect.stringContaining('inner detail')]);
    expect(logged.join()).not.toContain(TOKEN);
  });
});

test('closing does not wait for a client that has stalled', async () => {
  const { address, close, url } = await serve();
  const stalled = connect(address)
    .on('error', () => undefined)
    .resume();
  stalled.write('GET /healthz HTTP/1.1\r\n');
  await fetch(`${url}/healthz`);
  await Promise.all([close(), new Promise((resolve) => stalled.on('close', resolve))]);
  await expect(fetch(`${url}/healthz`)).rejects.toThrow();
});
