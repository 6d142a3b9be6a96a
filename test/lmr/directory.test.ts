import { describe, expect, test } from 'vitest';
import { RadioDirectory } from '../../src/lmr/directory.js';
import { callLevel, octetOfPriority, priorityOfOctet } from '../../src/lmr/issi/priority.js';
import { ALICE, linkConfig, radio } from './ptt-bench.js';

const [OWN, OTHER] = [0xbee00001, 0xabcde002];
const ENGINE = 'sip:engine-7@iwf.example.org';
const user = (name) => `sip:${name}@mcx.example.org`;

const directory = (more = {}) =>
  new RadioDirectory(
    { name: 'county', network: OWN, unitPool: { first: 900, last: 901 }, otherGateways: [], ...more },
    {
      mcx: { domain: 'iwf.example.org' },
      users: [
        { id: ENGINE, radio: [{ link: 'county', unit: 1007 }] },
        { id: ALICE, radio: [{ link: 'county', unit: 800 }] },
        { id: user('elsewhere'), radio: [{ link: 'state', unit: 5 }] },
      ],
    },
  );

describe('radio IDs', () => {
  test('a radio is its listed user, or named after its link and unit', () => {
    const users = [1007, 5, 0].map((unit) => directory().identify({ network: OWN, unit }, 0));
    expect(users).toEqual([ENGINE, radio(5), undefined].map((user) => ({ user, echo: false })));
  });

  test('a radio is shown to its own link under its full ID', () => {
    const radios = directory();
    radios.identify({ network: OTHER, unit: 5 }, 0);
    expect([radio(5), radio(6), ENGINE, ALICE].map((id) => radios.show(id, 0))).toEqual([
      { network: OTHER, unit: 5 },
      ...[6, 1007, 800].map((unit) => ({ network: OWN, unit })),
    ]);
  });

  test('the pool keeps a user’s unit, and recycles the least recently used', () => {
    const radios = directory();
    const units = ['a', 'b', 'a', 'c', 'a', 'b'].map((name) => radios.show(user(name), 0).unit);
    expect(units).toEqual([900, 901, 900, 901, 900, 901]);
  });

  test('a name that only looks like a radio’s gets a pool unit, and without a pool 0', () => {
    expect(directory().show('sip:county-5@mcx.example.org', 0).unit).toBe(900);
    expect(directory().show(radio(0x1000000), 0).unit).toBe(900);
    expect(directory({ unitPool: undefined }).show(user('a'), 0).unit).toBe(0);
  });

  test('a unit that a gateway lends is an echo, and a listed one is its user', () => {
    const radios = directory({ otherGateways: [{ first: 50, last: 59 }] });
    const ids = [800, 901, 55].map((unit) => ({ network: OWN, unit }));
    expect(ids.map((id) => radios.identify(id, 0).echo)).toEqual([false, true, true]);
  });

  test('the same number in another network is a real radio, unless it has just been sent', () => {
    const radios = directory();
    const heard = (now) => radios.identify({ network: OTHER, unit: 900 }, now);
    expect(heard(0).echo).toBe(false);
    expect(radios.show(user('a'), 1000)).toEqual({ network: OWN, unit: 900 });
    expect([heard(2500).echo, heard(6000).echo]).toEqual([true, false]);
  });
});

describe('priorities', () => {
  const { talkPriorities, callPriorities } = linkConfig();

  test('by default only the pre-emptive kind reaches the pre-emption threshold', () => {
    const octets = [0x00, 0x04, 0x0f, 0x10, 0x1f, 0x20, 0x2f, 0xff];
    expect(octets.map((octet) => priorityOfOctet(talkPriorities, octet))).toEqual([
      50, 50, 50, 150, 150, 200, 200, 200,
    ]);
    expect([0, 149, 199, 200].map((value) => octetOfPriority(talkPriorities, value))).toEqual([4, 4, 0x14, 0x24]);
    expect([0, 99, 100, 255].map((value) => callLevel(callPriorities, value))).toEqual([4, 4, 6, 8]);
  });

  test('a table that does not rise is refused', () => {
    const rows = [
      { kind: 'priority', level: 1, priority: 10 },
      { kind: 'normal', level: 9, priority: 20 },
    ];
    expect(() => linkConfig({ talkPriorities: rows })).toThrow(/above the one before/);
  });
});
