// The gateway refuses much that a capture may hold: no floor line, SRTP, port 0. Here all of it is described.

import { isIP } from 'node:net';
import type { MediaDescription } from 'sdp-transform';
import { type Address, canonicalHost } from '../net/address.js';
import { codecOf, isOctetAligned } from '../sdp/formats.js';
import { isHeld, linesInUse, lower, parseSession, type RtpFormat, SDP_TYPE, speechOf } from '../sdp/session.js';
import { findPart } from '../sip/multipart.js';
import type { Body } from '../sip/types.js';
import { excerpt } from './names.js';

const MAX_FORMATS = 32;
/** RFC 4867 8.1. The payload format differs with any of these. */
const AMR_WB_FEATURES = ['crc', 'robust-sorting', 'interleaving'];

export interface Description {
  readonly speech: Address;
  readonly floor: Address | undefined;
  readonly formats: readonly RtpFormat[];
  readonly srtp: boolean;
  readonly held: boolean;
}

export const unreadFeature = ({ params }: RtpFormat): string | undefined =>
  AMR_WB_FEATURES.find((name) => params.has(name));

/** Keeps only what is needed later, and no slice of the message. */
const reduced = (format: RtpFormat): RtpFormat => ({
  ...format,
  name: excerpt(format.name),
  params: new Map(
    ['octet-align', ...AMR_WB_FEATURES]
      .filter((name) => (format.params.get(name) ?? '0') !== '0')
      .map((name) => [name, '1']),
  ),
});

/** `sender` stands in for a `c=` line that gives a name. @throws BodyError, UnacceptableSdp */
export function readDescription(parts: readonly Body[], sender: string): Description | undefined {
  const part = findPart(parts, SDP_TYPE);
  if (!part) return undefined;
  const session = parseSession(part.text);
  const hostOf = ({ connection = session.connection }: MediaDescription): string => {
    const host = canonicalHost(lower(connection?.ip));
    return isIP(host) ? excerpt(host) : sender;
  };
  const inUse = linesInUse(session);
  const audio = [...inUse, ...session.media].find(({ type }) => type === 'audio');
  if (!audio) return undefined;
  const speech = speechOf(session, { ...audio, connection: { version: 4, ip: hostOf(audio) }, port: audio.port || 0 });
  const floor = inUse.find(({ payloads }) => lower(payloads) === 'mcptt');
  return {
    speech: speech.address,
    floor: floor && { host: hostOf(floor), port: floor.port },
    formats: speech.formats.slice(0, MAX_FORMATS).map(reduced),
    srtp: lower(audio.protocol).includes('savp'),
    held: isHeld(speech),
  };
}

export const listFormats = (formats: readonly RtpFormat[]): string[] =>
  formats.map((format) => {
    const codec = codecOf(format);
    const packing = codec === 'AMR-WB' && isOctetAligned(format) ? ' octet-aligned' : '';
    return `${format.payloadType} ${codec ?? format.name}${packing}`;
  });
