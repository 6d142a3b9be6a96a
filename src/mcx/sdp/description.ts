// The SDP of an MCPTT session: TS 24.379 6.2.1, TS 24.380 clauses 4.3 and 14.

import { isIP, isIPv6 } from 'node:net';
import { type MediaDescription, parse, write } from 'sdp-transform';
import { type Address, canonicalHost } from '../../net/address.js';
import { BodyError } from '../../sip/multipart.js';
import type { Body } from '../../sip/types.js';
import { Refusal } from '../refusal.js';

export const SDP_TYPE = 'application/sdp';

export type Direction = 'sendrecv' | 'sendonly' | 'recvonly' | 'inactive';

export interface RtpFormat {
  readonly payloadType: number;
  readonly name: string;
  readonly rate: number;
  readonly channels: number;
  readonly params: ReadonlyMap<string, string>;
}

export interface FloorParameters {
  readonly queueing: boolean;
  readonly priority?: number;
  readonly implicitRequest?: boolean;
  readonly granted?: boolean;
  /** The SSRC that floor packets sent to the writer of this SDP must carry. */
  readonly floorSsrc?: number;
}

/** A media line that is not used keeps its place, with port 0. */
export type MediaLine =
  'speech' | 'floor' | { readonly type: string; readonly protocol: string; readonly formats: string };

export interface Description {
  readonly sessionId: string;
  readonly version: number;
  readonly lines: readonly MediaLine[];
  readonly speech: {
    readonly address: Address;
    readonly formats: readonly RtpFormat[];
    readonly direction: Direction;
    readonly ptime?: number;
    readonly maxptime?: number;
  };
  readonly floor: FloorParameters & { readonly address: Address };
}

/** RFC 3551's static types may come without an rtpmap. */
const STATIC_NAMES: Readonly<Record<number, string>> = { 0: 'PCMU', 8: 'PCMA' };

const lower = (value: unknown): string => (typeof value === 'string' ? value.toLowerCase() : '');

function parameters(config: unknown, separators: RegExp): Map<string, string> {
  const pairs = lower(config)
    .split(separators)
    .filter((pair) => pair.trim() !== '');
  return new Map(pairs.map((pair) => [pair.replace(/=.*/, '').trim(), pair.replace(/^[^=]*=?/, '').trim()]));
}

function whole(text: string | undefined, max: number): number | undefined {
  return text !== undefined && /^\d+$/.test(text) ? Math.min(Number(text), max) : undefined;
}

/** sdp-transform files an fmtp line with a format that is no number under `invalid`. */
function floorParameters(media: MediaDescription): Map<string, string> {
  const line = media.invalid?.map(({ value }) => /^fmtp:\s*mcptt\b(.*)$/.exec(lower(value))?.[1]).find(Boolean);
  return parameters(line, /[;:\s]+/);
}

function formatsOf(media: MediaDescription): RtpFormat[] {
  // A lone payload type is parsed as a number.
  const payloadTypes = [media.payloads]
    .join('')
    .split(/\s+/)
    .map((text) => whole(text, 128) ?? 128);
  return payloadTypes
    .filter((payloadType) => payloadType < 128)
    .map((payloadType) => {
      const map = media.rtp.find(({ payload }) => payload === payloadType);
      return {
        payloadType,
        name: [map?.codec ?? STATIC_NAMES[payloadType] ?? `payload type ${payloadType}`].join(''),
        rate: map?.rate ?? 8000,
        channels: map?.encoding ?? 1,
        params: parameters(media.fmtp.find(({ payload }) => payload === payloadType)?.config, /;/),
      };
    });
}

export function readSdp(text: string): Description {
  if (!/^\s*v=0\s/.test(text)) throw new BodyError('the SDP does not begin with v=0');
  const session = parse(text.replace(/^[ \t]+|[ \t]+(?=\r?$)/gm, ''));
  const used = session.media.filter(({ port }) => Number.isInteger(port) && port > 0);
  const audio = used.filter(({ type }) => type === 'audio');
  const speech = audio.find(({ protocol }) => lower(protocol) === 'rtp/avp');
  const floor = used.find((media) => lower(media.protocol) === 'udp' && lower(media.payloads) === 'mcptt');
  if (!speech) throw new Refusal(488, audio.length > 0 ? 'speech must use RTP/AVP' : 'the SDP has no speech line');
  const fmtp = floor && floorParameters(floor);
  if (!fmtp || fmtp.has('mc_no_floor_ctrl')) {
    throw new Refusal(488, 'a group call needs floor control: m=application <port> udp MCPTT');
  }
  const addressOf = ({ connection = session.connection, port, type }: MediaDescription): Address => {
    const host = canonicalHost(lower(connection?.ip));
    if (!isIP(host) || port > 65535) throw new Refusal(488, `the ${type} line has no IP address and port`);
    return { host, port };
  };
  const { origin } = session as Partial<typeof session>;
  return {
    sessionId: String(origin?.sessionId),
    version: Number(origin?.sessionVersion),
    lines: session.media.map((media): MediaLine => {
      if (media === speech || media === floor) return media === speech ? 'speech' : 'floor';
      const { type, protocol, payloads } = media as Partial<MediaDescription>;
      if (!type || !protocol) throw new BodyError('the SDP has a media line that cannot be read');
      return { type, protocol, formats: [payloads].join('') };
    }),
    speech: {
      address: addressOf(speech),
      formats: formatsOf(speech),
      direction: speech.direction ?? session.direction ?? 'sendrecv',
      ptime: Number(speech.ptime) || undefined,
      maxptime: Number(speech.maxptime) || undefined,
    },
    floor: {
      address: addressOf(floor),
      queueing: fmtp.has('mc_queueing'),
      priority: whole(fmtp.get('mc_priority'), 255),
      implicitRequest: fmtp.has('mc_implicit_request'),
      granted: fmtp.has('mc_granted'),
      floorSsrc: whole(fmtp.get('mc_floor_ssrc'), 0xffffffff),
    },
  };
}

function speechLine({ address, formats, direction, ptime, maxptime }: Description['speech']): MediaDescription {
  return {
    type: 'audio',
    port: address.port,
    protocol: 'RTP/AVP',
    payloads: formats.map(({ payloadType }) => payloadType).join(' '),
    description: 'speech',
    rtp: formats.map(({ payloadType, name, rate }) => ({
      payload: payloadType,
      codec: name,
      rate,
      encoding: name === 'AMR-WB' ? 1 : undefined,
    })),
    fmtp: formats
      .filter(({ params }) => params.size > 0)
      .map(({ payloadType, params }) => ({
        payload: payloadType,
        config: [...params].map((pair) => pair.join('=')).join(';'),
      })),
    ptime,
    maxptime,
    direction,
  };
}

function floorLine(floor: Description['floor']): MediaDescription {
  const fmtp = [
    floor.queueing && 'mc_queueing',
    floor.priority !== undefined && `mc_priority=${floor.priority}`,
    floor.granted && 'mc_granted',
    floor.implicitRequest && 'mc_implicit_request',
  ].filter(Boolean);
  const invalid = fmtp.length > 0 ? [{ value: `fmtp:MCPTT ${fmtp.join(';')}` }] : [];
  return {
    type: 'application',
    port: floor.address.port,
    protocol: 'udp',
    payloads: 'MCPTT',
    rtp: [],
    fmtp: [],
    invalid,
  };
}

/** Both media lines are at the speech line's host. */
export function writeSdp({ sessionId, version, lines, speech, floor }: Description): Body {
  const { host } = speech.address;
  const ipVer = isIPv6(host) ? 6 : 4;
  const text = write({
    version: 0,
    origin: { username: '-', sessionId, sessionVersion: version, netType: 'IN', ipVer, address: host },
    name: '-',
    connection: { version: ipVer, ip: host },
    timing: { start: 0, stop: 0 },
    media: lines.map((line) => {
      if (typeof line === 'string') return line === 'speech' ? speechLine(speech) : floorLine(floor);
      return { type: line.type, port: 0, protocol: line.protocol, payloads: line.formats, rtp: [], fmtp: [] };
    }),
  });
  return { type: SDP_TYPE, text };
}
