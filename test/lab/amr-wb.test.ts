import { expect, test } from 'vitest';
import { packAmrWb, unpackAmrWb } from '../../src/lab/mcx/amr-wb.js';

const hex = (text) => Buffer.from(text, 'hex');
const SPEECH = hex('0411223344556677889900aabbccddeeff10');
const SID = hex('4c0102030412');

test.each([
  [true, 'f00411223344556677889900aabbccddeeff10', 'f0844c11223344556677889900aabbccddeeff100102030412'],
  [false, 'f044488cd115599de226402aaef3377bbfc4', 'f85311223344556677889900aabbccddeeff101020304120'],
])("the simulator's AMR-WB payload (octet-aligned: %s)", (octetAligned, one, two) => {
  expect(packAmrWb(SPEECH, octetAligned)).toEqual(hex(one));
  expect(unpackAmrWb(hex(two), octetAligned)).toEqual([SPEECH, SID]);
  expect(unpackAmrWb(hex(one), !octetAligned)).toEqual([]);
  expect(unpackAmrWb(hex(''), octetAligned)).toEqual([]);
});
