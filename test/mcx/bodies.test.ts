import { expect, it } from 'vitest';
import { readGroupDocument } from '../../src/mcx/bodies/group-document.js';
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

it.each([
  [/over 4096 elements/, '<a/>'.repeat(5000)],
  [/over 4096 elements/, `<a ${Array.from({ length: 5000 }, (_, i) => `a${i}=""`).join(' ')}/>`],
  [/not well-formed/, `<a ${Array.from({ length: 5000 }, (_, i) => `a${i}`).join(' ')}/>`],
  [/nested over 64 deep/, '<a>'.repeat(70) + '</a>'.repeat(70)],
])('refuses a document that would be slow to parse: %s', (cause, inner) => {
  expect(() => info(wrap(inner))).toThrow(cause);
});

it("reads a large group's document without its members", () => {
  const members = '<g:entry uri="sip:a@b"><g:display-name>A</g:display-name></g:entry>'.repeat(3000);
  const text = `<g:group xmlns:g="urn:oma:xml:poc:list-service"><g:list-service><g:list>${members}</g:list>
    <on-network-group-priority xmlns="urn:3gpp:ns:mcpttGroupInfo:1.0">7</on-network-group-priority>
    </g:list-service></g:group>`;
  expect(readGroupDocument(text).priority).toBe(7);
});

it("keeps a peer's text as text", () => {
  const text = `</mcpttString>"'<x>&amp;`;
  expect(readMcpttInfo([writeMcpttInfo({ clientId: text })]).clientId).toBe(text);
  const presence = { group: text, users: [{ id: text, clients: [text] }], publicationId: text };
  expect(readPidf([writePidf(presence)])).toEqual(presence);
});
