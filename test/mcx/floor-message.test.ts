import fc from 'fast-check';
import { expect, it } from 'vitest';
import { decodeFloorMessages, encodeFloorMessage, FloorMessageError } from '../../src/mcx/floor/message.js';

const encode = (message) => encodeFloorMessage(message, 0x22222222);
const identities = [0, 1, 2, 3].map((extra) => `sip:${'a'.repeat(1 + extra)}@example.org`);

it.each(identities)('reads %s as the last field and as a middle one', (grantedParty) => {
  for (const message of [{ grantedParty }, { grantedParty, mayRequest: true, sequence: 65535 }]) {
    expect(decodeFloorMessages(encode({ type: 'taken', ...message }))).toEqual([
      { type: 'taken', ackWanted: false, ...message },
    ]);
  }
});

it('takes trailing zeros, inside the packet or after it, for nothing', () => {
  const padded = Buffer.concat([encode({ type: 'request', priority: 7 }), Buffer.alloc(8)]);
  expect(decodeFloorMessages(padded)).toMatchObject([{ priority: 7 }]);
  padded.writeUInt16BE(padded.length / 4 - 1, 2);
  expect(decodeFloorMessages(padded)).toMatchObject([{ priority: 7 }]);
});

it.each(identities)('refuses a Floor Taken for %s cut at any byte', (grantedParty) => {
  const whole = encode({ type: 'taken', grantedParty, sequence: 1 });
  for (let length = 0; length < whole.length; length++) {
    expect(() => decodeFloorMessages(whole.subarray(0, length))).toThrow(FloorMessageError);
  }
});

it('refuses a field that runs past its packet', () => {
  const packet = encode({ type: 'taken', grantedParty: identities[0] });
  packet[13] = 200;
  expect(() => decodeFloorMessages(packet)).toThrow(/field 4 needs/);
});

it('passes over other RTCP, unknown subtypes and unknown fields', () => {
  const datagram = Buffer.from(
    [
      '80c9000111111111',
      '87cc0002111111114d435054',
      '80cc0002111111114d435043',
      '80cc0006111111114d435054',
      '63020000',
      'c80003aabbcc0000',
      '00020900',
    ].join(''),
    'hex',
  );
  expect(decodeFloorMessages(datagram)).toEqual([{ type: 'request', ackWanted: false, priority: 9 }]);
});

it('answers any damage with its own error', () => {
  const track = { queueing: true, participantType: 'x', references: [1, 2] };
  const whole = encode({
    type: 'granted',
    duration: 30,
    user: identities[1],
    track,
    talkerSsrc: 5,
    reject: { cause: 1 },
  });
  const damage = fc.array(fc.tuple(fc.nat(whole.length - 1), fc.nat(255)), { minLength: 1, maxLength: 4 });
  fc.assert(
    fc.property(damage, (changes) => {
      const packet = Buffer.from(whole);
      for (const [at, value] of changes) packet[at] = value;
      try {
        expect(decodeFloorMessages(packet).length).toBeLessThan(2);
      } catch (error) {
        expect(error).toBeInstanceOf(FloorMessageError);
      }
    }),
    { seed: 24_380, numRuns: 5000 },
  );
});
