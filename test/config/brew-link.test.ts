import { expect, test } from 'vitest';
import { parseConfig } from '../../src/config/load.js';
import { edited, ENV, problemsOf } from './sample.js';

const CORE = 'core: { url: "https://core.example.org/brew/", username: 1, password: hunter2 }';
const SERVER = 'listen: "0.0.0.0:8443", stations: [{ username: 1, password: hunter2 }]';
const link = (keys, type = 'tetra-brew') => ['\nusers:', `  - { name: port, type: ${type}, unit: 9, ${keys} }\nusers:`];
const radio = (keys) => ['link: valley, talkgroup: 2001', `link: port${keys}`];
const parse = (...edits) => parseConfig(edited(...edits), { env: ENV, dir: '/etc/iwf' });

test.each([
  ['links[1].type: "tetra-bru" is not known; did you mean "tetra-brew"?', link(CORE, 'tetra-bru')],
  ['links[0].type: this key is missing; use one of: p25-issi, tetra-brew', ['    type: p25-issi\n', '']],
  ['links[1].rfss: unknown key', link(`${CORE}, rfss: 01.001.00001`)],
  ['links[1].listen: neither core nor listen', link('otherGateways: []')],
  ['links[1].listen: both core and listen', link(`${CORE}, ${SERVER}`)],
  ['links[1].stations: nobody could log in', link('listen: "127.0.0.1:8443"')],
  ['links[1].tls: this has no effect', link(`${CORE}, tls: { cert: a, key: b }`)],
  ['links[1].core: this is not a map', link('core: hunter2')],
  ['links[1].core.url: the value has the wrong form', link(CORE.replace('//', '//me:hunter2@'))],
  ['links[1].core.ca: an http URL has no TLS', link(CORE.replace('https', 'http').replace(' }', ', ca: a }'))],
  ['stations[1].username: an earlier station', link(SERVER.replace(']', ', { username: 1, password: b }]'))],
  ['links[1].listen: port 8080 is taken', link(SERVER.replace('8443', '8080'))],
  ["links[1].unit: unit 9 is inside the link's unitPool", link(`${CORE}, unitPool: 1-10`)],
  ["links[1].unit: unit 9 is also a user's", link(CORE), ['link: valley, unit: 41012', 'link: port, unit: 9']],
  ['priorities[0].level: "15" is too large', link(`${CORE}, priorities: [{ level: 15, priority: 1 }]`)],
  ['talkgroup: "70000" is too large; use 65535 or less', ['talkgroup: 2001', 'talkgroup: 70000']],
  ['talkgroup: "16777215" is too large', link(CORE), radio(', talkgroup: 16777215')],
  ['talkgroup: this key is missing', link(CORE), radio('')],
  ['talkgroup: "x" is not a number', link(CORE), radio(', talkgroup: x')],
  ['home: a tetra-brew link cannot arbitrate', link(CORE), radio(', talkgroup: 1, home: 01.2a4.bee00')],
  ['unit: "16777216" is too large', ['unit: 41012', 'unit: 16777216']],
])('the only problem is %s', (expected, ...edits) => {
  const problems = problemsOf(() => parse(...edits)).map(({ path, cause, fix }) => `${path}: ${cause}; ${fix}`);
  expect(problems).toEqual([expect.stringContaining(expected)]);
  expect(problems[0]).not.toContain('hunter2');
});

test('a TETRA talkgroup has 24 bits, and files are found beside the configuration', () => {
  const { links, groups } = parse(
    link(`${SERVER}, tls: { cert: a.pem, key: /b.pem }`, 'TETRA-Brew'),
    radio(', talkgroup: 70000'),
  );
  expect(links[1]).toMatchObject({ type: 'tetra-brew', tls: { cert: '/etc/iwf/a.pem', key: '/b.pem' } });
  expect(groups[0].radio).toEqual([{ link: 'port', talkgroup: 70_000 }]);
});
