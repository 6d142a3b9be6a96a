import { expect, test } from 'vitest';
import { parseConfig } from '../../src/config/load.js';
import { GROUPS, id, ids } from '../regroup/cases.js';
import { settings } from '../regroup/settings.js';
import { problemsOf } from './sample.js';

function problems(name, lists) {
  const groups = [{ id: id(name), broadcast: { by: [id('dispatch')], ...lists } }, ...GROUPS];
  return problemsOf(() => parseConfig(settings({ groups }))).map(({ path, cause }) => `${path}: ${cause}`);
}

test.each([
  ['evacuate@mcx', { groups: ids('fire') }, /broadcast: only a group that is homed here/],
  ['evacuate', {}, /broadcast: the broadcast would reach nobody/],
  ['evacuate', { groups: ids('fire nowhere') }, /groups\[1\]: there is no group sip:nowhere/],
  ['evacuate', { groups: ids('any@stranger') }, /groups\[0\]: there is no group/],
  ['evacuate', { groups: ids('all-call') }, /groups\[0\]: .* is itself a broadcast group/],
  ['evacuate', { groups: ids('evacuate') }, /groups\[0\]: .* is itself a broadcast group/],
  ['evacuate', { users: ids('engine-7') }, /users\[0\]: .* a radio cannot be addressed singly/],
  ['evacuate', { groups: ['fire'] }, /groups\[0\]: "fire" is not valid/],
])('%s with %j has one problem', (name, lists, problem) => {
  expect(problems(name, lists)).toEqual([expect.stringMatching(problem)]);
});

test("a partner's groups need no entry, and its users can be named", () => {
  expect(problems('evacuate', { groups: ids('fire harbour@mcx'), users: ids('alice@mcx') })).toEqual([]);
});
