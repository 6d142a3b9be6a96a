import { expect, test } from 'vitest';
import { readMcpttInfo } from '../../src/mcx/bodies/mcptt-info.js';
import { readRegroupNotice } from '../../src/mcx/bodies/regroup-notice.js';
import { Notices } from '../../src/mcx/notices.js';

const CLEAR = { media: false, floor: false };
const regroup = { id: 'sip:patch@test', groups: [], security: CLEAR, lmrE2ee: 'permitted', codecs: [], services: [] };

/** Nobody answers. */
function start() {
  const sent = [];
  const request = (_method, parts) =>
    new Promise(() => sent.push({ user: readMcpttInfo(parts).requestUri, ...readRegroupNotice(parts) }));
  const notices = new Notices({ signalling: { target: (...target) => target[3], endpoint: { request } } });
  const send = (user, action, security = CLEAR) =>
    notices.send({ action, regroup, group: { id: 'sip:fire@test', security }, member: { user, partner: 'mcx' } });
  return { sent, send };
}

test('members whose security drops are told so', () => {
  const { sent, send } = start();
  send('a', 'create', { media: true, floor: false });
  send('b', 'create', { media: false, floor: true });
  send('c', 'create');
  expect(sent.map(({ extension }) => extension.securityLowered)).toEqual([true, true, false]);
});

test("a member who does not answer holds up their own next notice, and nobody else's", () => {
  const { sent, send } = start();
  send('a', 'create');
  send('a', 'remove');
  send('b', 'remove');
  expect(sent.map(({ user, action }) => `${user} ${action}`)).toEqual(['a create', 'b remove']);
});
