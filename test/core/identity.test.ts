import { expect, it } from 'vitest';
import { domainOf, matchesPattern, parseUserId } from '../../src/core/identity.js';

it('compares hosts without case and users with it', () => {
  expect(parseUserId(' SIP:Alice@MCX.Example.org;user=phone ')).toBe('sip:Alice@mcx.example.org');
  expect(domainOf('sip:alice@mcx.example.org:5060')).toBe('mcx.example.org');
});

it.each(['alice', 'tel:123', 'sip:@x', 'sip:a@x\r\nVia: y', 'sip:<b>@x', `sip:${'a'.repeat(255)}@x`])(
  'refuses %j',
  (text) => {
    expect(parseUserId(text)).toBeUndefined();
  },
);

it.each([
  ['sip:*@a.org', 'sip:x@a.org', true],
  ['sip:*@a.org', 'sip:x@evil-a.org', false],
  ['sip:*@a.org', 'sip:x@a.org.evil', false],
  ['sip:e-*-1@a.org', 'sip:e-1@a.org', false],
  ['sip:e*-*@a.org', 'sip:engine-7@a.org', true],
  ['sip:x@a.org', 'sip:xy@a.org', false],
])('%s matches %s: %s', (pattern, user, expected) => {
  expect(matchesPattern(user, pattern)).toBe(expected);
});
