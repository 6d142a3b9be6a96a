import { expect, it } from 'vitest';
import { MCPTT_INFO_TYPE, readMcpttInfo, writeMcpttInfo } from '../../src/mcx/bodies/mcptt-info.js';
import { readPidf, writePidf } from '../../src/mcx/bodies/pidf.js';

const info = (text) => readMcpttInfo([{ type: MCPTT_INFO_TYPE, text }]);
const wrap = (inner) =>
  `<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>${inner}</mcptt-Params></mcpttinfo>`;

it('matches by namespace, never by prefix', () => {
  const text = `\ufeff<m:mcpttinfo xmlns:m="urn:3gpp:ns:mcpttInfo:1.0" xmlns="urn:other"><m:mcptt-Params>
    <session-type>private</session-type><m:session-type> chat </m:session-type></m:mcptt-Params></m:mcpttinfo>`;
  expect(info(text).sessionType).toBe('chat');
  expect(() => info('<mcpttinfo xmlns="urn:other"/>')).toThrow(/root is not mcpttinfo/);
});

it.each([
  [`<!DOCTYPE x [<!ENTITY a "b">]>${wrap('')}`, /DOCTYPE/],
  [wrap('<session-type>'), /not well-formed/],
  ['', /not well-formed/],
  [wrap('<mcptt-request-uri type="Encrypted"/>'), /mcptt-request-uri is encrypted/],
])('refuses %j', (text, cause) => {
  expect(() => info(text)).toThrow(cause);
});

it("keeps a peer's text as text", () => {
  const text = `</mcpttString>"'<x>&amp;`;
  expect(readMcpttInfo([writeMcpttInfo({ clientId: text })]).clientId).toBe(text);
  const presence = { group: text, users: [{ id: text, clients: [text] }], publicationId: text };
  expect(readPidf([writePidf(presence)])).toEqual(presence);
});
