import { expect, test } from 'vitest';
import { parse, stringify } from 'yaml';
import { parseConfig } from '../../src/config/load.js';
import { group, groupId } from '../support/network.js';
import { operator, startDispatch } from './console.js';

const [FIRE, EMS] = [groupId('fire'), groupId('ems')];

test('a reload closes the sockets that it takes something from, and cuts no other talk', async () => {
  const names = ['gone', 'rekeyed', 'muted', 'demoted'];
  const operators = names.map((name) => operator(name, ['talk']));
  const { signIn, gateway, text } = await startDispatch({ groups: [group('fire', 101), group('ems', 102)], operators });
  const [desk, untouched, gone, rekeyed, muted, demoted] = await Promise.all(['desk', 'desk', ...names].map(signIn));
  await desk.listen(EMS);
  await desk.ask(FIRE);

  const settings = parse(text);
  settings.groups = [group('fire', 101), group('new', 103)];
  settings.operators = [
    settings.operators[0],
    operator('rekeyed', ['talk'], { token: 'another' }),
    operator('muted', ['view']),
    operator('demoted', ['listen']),
  ];
  const reload = async () => {
    await demoted.ask(FIRE);
    expect(await gateway.reload(async () => parseConfig(stringify(settings)))).toBe(true);
    expect(await demoted.next('denied')).toMatchObject({ code: 'forbidden' });
    const farewells = await Promise.all([gone, rekeyed, muted, demoted].map((each) => each.next('closing')));
    expect(farewells.map(({ code }) => code)).toEqual(['unauthorized', 'unauthorized', 'forbidden', 'reconfigured']);
    expect(await desk.next('refused')).toMatchObject({ group: EMS, code: 'unknown-group' });
  };
  await desk.hold(reload());
  expect(await desk.release()).toMatchObject({ type: 'sent' });
  expect(await desk.closed).toBe(1012);
  expect(await untouched.listen(groupId('new'))).toMatchObject({ type: 'listening' });
});
