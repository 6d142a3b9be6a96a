// Which format a packet is in: by flag, by SDP, or by what it must be.

import type { Codec } from '../../core/codec.js';
import { unpackFrames } from '../../media/codecs.js';
import { codecOf, isOctetAligned } from '../../sdp/formats.js';
import type { Leg } from '../calls.js';
import type { DecodeOptions } from '../context.js';
import type { Flow } from '../network/datagram.js';
import { unreadFeature } from '../sdp.js';

export type Format =
  | { readonly kind: 'voice'; readonly codec: Codec; readonly octetAligned?: boolean }
  | { readonly kind: 'keys' | 'noise' }
  | { readonly kind: 'unsupported'; readonly name: string }
  | { readonly kind: 'unknown' };

/** RFC 3551's static payload types. */
const STATIC = new Map<number, Format>([
  [0, { kind: 'voice', codec: 'PCMU' }],
  [3, { kind: 'unsupported', name: 'GSM' }],
  [8, { kind: 'voice', codec: 'PCMA' }],
  [9, { kind: 'unsupported', name: 'G722' }],
  [13, { kind: 'noise' }],
  [18, { kind: 'unsupported', name: 'G729' }],
]);
const TELEPHONE_EVENT_BYTES = 4;

export const codecAtPort = ({ source, destination }: Flow, { codecsByPort }: DecodeOptions): Codec | undefined =>
  codecsByPort?.get(destination.port) ?? codecsByPort?.get(source.port);

/** An ISSI payload states its own length twice over, so nothing else passes for one. */
export const isIssi = (payload: Buffer): boolean => unpackFrames('IMBE', payload) !== undefined;

/** What a payload could be, for a hint. */
export function likelyCodec(payload: Buffer): Codec | undefined {
  if ([true, false].some((octetAligned) => unpackFrames('AMR-WB', payload, octetAligned))) return 'AMR-WB';
  // Each TETRA frame ends in seven bits of padding.
  const padded = unpackFrames('TETRA', payload)?.every(({ data }) => ((data.at(-1) ?? 0) & 0x7f) === 0);
  return padded ? 'TETRA' : undefined;
}

function signalled(payloadType: number, leg: Leg | undefined): Format | undefined {
  // A sender should use the receiver's numbers. Some use their own.
  const listed = leg?.media.find(({ formats }) => formats.has(payloadType))?.formats.get(payloadType);
  if (!listed) return undefined;
  const codec = codecOf(listed);
  const feature = codec === 'AMR-WB' && unreadFeature(listed);
  if (feature) return { kind: 'unsupported', name: `AMR-WB with ${feature}` };
  if (codec) return { kind: 'voice', codec, octetAligned: isOctetAligned(listed) };
  if (/^telephone-event$/i.test(listed.name)) return { kind: 'keys' };
  if (/^cn$/i.test(listed.name)) return { kind: 'noise' };
  return STATIC.get(payloadType) ?? { kind: 'unsupported', name: listed.name };
}

export function formatOf(
  payloadType: number,
  payload: Buffer,
  flow: Flow,
  leg: Leg | undefined,
  options: DecodeOptions,
): Format {
  const stated = signalled(payloadType, leg) ?? STATIC.get(payloadType);
  if (stated?.kind === 'keys' || stated?.kind === 'noise') return stated;
  const forced = codecAtPort(flow, options);
  if (!forced && stated) return stated;
  if (!forced && isIssi(payload)) return { kind: 'voice', codec: 'IMBE' };
  const codec = forced ?? options.codec;
  if (!codec) return { kind: 'unknown' };
  // A telephone event, under whichever number, would be a click in G.711.
  const keys = !stated && (codec === 'PCMU' || codec === 'PCMA') && payload.length === TELEPHONE_EVENT_BYTES;
  return keys ? { kind: 'keys' } : { kind: 'voice', codec };
}
