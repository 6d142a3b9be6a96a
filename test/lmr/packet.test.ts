import fc from 'fast-check';
import { expect, test } from 'vitest';
import { decodePacket, encodePacket } from '../../src/lmr/issi/packet.js';

const controlWord = { wacn: 0xfffff, system: 0xfff, unit: 0xffffff, priority: 0xff };
const whole = encodePacket({ type: 'start', tsn: 127, serviceOptions: 4, heartbeatSeconds: 0, controlWord });

test('a packet cut at any byte is refused with a cause', () => {
  expect(decodePacket(whole)).toMatchObject({ type: 'start', tsn: 127, controlWord });
  for (let length = 0; length < whole.length; length++) {
    expect(decodePacket(whole.subarray(0, length))).toBeTypeOf('string');
  }
});

test.each([
  ['418100000409040000', /compact/],
  ['01810000040b040000', /type 11 is unknown/],
  ['01810000020904', /only 2 bytes/],
  ['01bf00000400000000', /does not begin/],
])('%s is refused', (hex, cause) => expect(decodePacket(Buffer.from(hex, 'hex'))).toMatch(cause));

test('no damage makes the decoder throw', () => {
  const property = fc.property(fc.array(fc.tuple(fc.nat(whole.length - 1), fc.nat(255))), (changes) => {
    const damaged = Buffer.from(whole);
    for (const [at, value] of changes) damaged[at] = value;
    expect(() => decodePacket(damaged)).not.toThrow();
  });
  fc.assert(property, { seed: 25, numRuns: 2000 });
});
