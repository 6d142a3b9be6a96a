import { once } from 'node:events';
import { get } from 'node:http';
import { expect, onTestFinished, test, vi } from 'vitest';
import { WebSocket } from 'ws';
import * as opus from '../../src/media/opus.js';
import { eventually, group, groupId } from '../support/network.js';
import { operator, operatorId, startDispatch } from './console.js';

const [FIRE, EMS, LAW] = ['fire', 'ems', 'law'].map(groupId);

test('rights decide who listens and who talks, and where', async () => {
  const groups = [group('fire', 101), group('ems', 102, { listenOnly: [operatorId('some')] }), group('law', 103)];
  const operators = [
    operator('noc', ['view', 'regroup', 'supervise']),
    operator('ears', ['listen']),
    operator('some', ['talk'], { groups: [FIRE, EMS] }),
  ];
  const users = [{ id: operatorId('some'), name: 'Some One' }];
  const { hello, signIn, api, regroup, metric, logs } = await startDispatch({ groups, operators, users });
  expect(await (await hello('nobody')).next('closing')).toMatchObject({ code: 'unauthorized' });
  expect(await (await hello('noc')).next('closing')).toMatchObject({ code: 'forbidden' });

  const [ears, some] = [await signIn('ears'), await signIn('some')];
  expect(await ears.listen(LAW)).toMatchObject({ type: 'listening' });
  expect(await ears.ask(LAW)).toMatchObject({ type: 'denied', code: 'forbidden' });
  expect(await some.listen(LAW)).toMatchObject({ type: 'refused', code: 'forbidden' });
  expect(await some.ask(LAW)).toMatchObject({ type: 'denied', code: 'forbidden' });
  expect(await some.listen(EMS)).toMatchObject({ type: 'listening' });
  expect(await some.ask(EMS)).toMatchObject({ type: 'denied', code: 'forbidden' });
  for (const id of [groupId('none'), 'fire']) expect(await some.listen(id)).toMatchObject({ code: 'unknown-group' });
  expect(await metric('iwf_calls_started_total')).toBe(0);
  const patch = await regroup({ groups: [EMS, LAW] });
  expect(await some.listen(patch)).toMatchObject({ type: 'listening' });
  expect(await some.ask(patch)).toMatchObject({ type: 'denied', code: 'forbidden' });
  expect(await some.ask(FIRE)).toMatchObject({ type: 'granted' });

  const expected = { id: operatorId('some'), name: 'Some One', may: ['talk'], groups: [FIRE, EMS], voiceProblem: null };
  expect(await api('operator', { as: 'some' })).toEqual(expected);
  expect(await api('operator', { as: 'nobody' })).toMatchObject({ code: 'unauthorized' });
  expect(JSON.stringify(logs.all)).not.toContain('-secret');
});

test.each([
  ['the group', { groups: [group('law', 103, { regroup: false })] }],
  ['the gateway', { groups: [group('law', 103)], regroup: { enabled: false } }],
])('where %s allows no regroup, "talk" alone neither hears nor talks', async (_, settings) => {
  const { signIn } = await startDispatch({ ...settings, operators: [operator('both', ['listen', 'talk'])] });
  const [desk, both] = [await signIn(), await signIn('both')];
  expect(await desk.listen(LAW)).toMatchObject({ code: 'forbidden', detail: expect.stringContaining('"listen"') });
  expect(await desk.ask(LAW)).toMatchObject({ code: 'forbidden' });
  expect(await both.listen(LAW)).toMatchObject({ type: 'listening' });
  expect(await both.ask(LAW)).toMatchObject({ type: 'granted' });
});

test('bad input is named and counted, and harms no other console', async () => {
  const { connect, signIn, host, metric } = await startDispatch({ groups: [group('fire', 101)] });
  const counted = (reason) => metric('iwf_bad_input_total', { link: 'console', reason });
  const bystander = await signIn();
  for (const origin of ['http://elsewhere.example', 'null']) {
    const [error] = await once(new WebSocket(`ws://${host}/v1/voice`, { origin }), 'error');
    expect(error.message).toContain('403');
  }
  expect(await counted('wrong-origin')).toBe(2);

  const early = await connect({ origin: `http://${host}` });
  early.press(FIRE);
  expect(await early.next('closing')).toMatchObject({ code: 'bad-message', detail: expect.stringContaining('hello') });
  for (const text of ['{', '{"type":"press"}', '[]']) {
    const client = await signIn();
    client.socket.send(text);
    expect([await client.next('closing'), await client.closed]).toMatchObject([{ code: 'bad-message' }, 1008]);
  }
  expect(await counted('bad-message')).toBe(4);

  const large = await signIn();
  large.socket.send(Buffer.alloc(4097));
  expect([await large.closed, await counted('bad-frame')]).toEqual([1009, 1]);
  const fast = await signIn();
  for (let sent = 0; sent < 2000; sent++) fast.send({ type: 'release' });
  expect([await fast.next('closing'), await counted('too-fast')]).toMatchObject([{ code: 'too-fast' }, 1]);

  bystander.press(FIRE);
  for (const packet of [[], [0xff, 0xff]]) bystander.socket.send(Buffer.from(packet));
  expect(await bystander.release()).toMatchObject({ type: 'sent' });
  expect(await counted('bad-opus')).toBe(2);
});

test('sockets, groups and unsent bytes are bounded', async () => {
  const groups = Array.from({ length: 65 }, (_, at) => group(`g${at}`));
  const { connect, hello, signIn, metric, gateway } = await startDispatch({ groups });
  const strangers = [];
  for (let count = 0; count < 33; count++) strangers.push(await connect());
  expect(await strangers[0].closed, 'cut, not timed out').toBe(1006);

  const consoles = [];
  for (let count = 0; count < 8; count++) consoles.push(await signIn());
  expect(await (await hello('desk')).next('closing')).toMatchObject({ code: 'too-many-sockets' });
  const answers = [];
  for (const [at, { id }] of groups.entries()) answers.push((await consoles[at % 8].listen(id)).code);
  expect(answers).toEqual([...Array(64).fill(undefined), 'too-many-groups']);

  // The kernel's buffers hold minutes of voice, so the backlog is faked.
  const backlog = vi.spyOn(WebSocket.prototype, 'bufferedAmount', 'get').mockReturnValueOnce(65 * 1024);
  onTestFinished(() => backlog.mockRestore());
  await eventually(() => metric('iwf_bad_input_total', { reason: 'slow-reader' })).toBe(1);
  await gateway.close();
  const statuses = await Promise.all(consoles.map(({ closed }) => closed));
  expect(statuses.sort()).toEqual([...Array(7).fill(1001), 1006]);
});

test('a socket that never signs in, and one that answers no ping, are closed', async () => {
  const { connect } = await startDispatch({});
  const [mute, dead] = [await connect(), await connect({ autoPong: false })];
  dead.send({ type: 'hello', token: 'desk-secret' });
  expect(await Promise.all([mute.closed, dead.closed])).toEqual([1008, 1006]);
});

test('a REST client that offers an upgrade to HTTP/2 is answered as usual', async () => {
  const { host } = await startDispatch({});
  const status = async (path) => {
    const headers = { connection: 'Upgrade', upgrade: 'h2c', authorization: 'Bearer desk-secret' };
    const [response] = await once(get(`http://${host}${path}`, { headers }), 'response');
    return response.resume().statusCode;
  };
  expect([await status('/v1/groups'), await status('/v1/voice')]).toEqual([200, 400]);
});

test('without the Opus package the API works, and voice says why it does not', async () => {
  const missing = vi.spyOn(opus, 'opusProblem').mockReturnValue('Opus needs a package');
  onTestFinished(() => missing.mockRestore());
  const { hello, api } = await startDispatch({});
  expect(await api('operator')).toMatchObject({ voiceProblem: 'Opus needs a package' });
  expect(await (await hello('desk')).next('closing')).toMatchObject({
    code: 'no-opus',
    detail: 'Opus needs a package.',
  });
});
