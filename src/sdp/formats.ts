// Choosing a speech format: RFC 3264, RFC 4867 clause 8.3, RFC 7587 clause 7, draft-ietf-payload-tetra-03.

import type { Codec } from '../core/codec.js';
import type { PayloadFormat } from '../media/types.js';
import type { Listed, RtpFormat } from './session.js';

export interface Preferences {
  /** Best first. */
  readonly codecs: readonly Codec[];
  readonly amrWb: { readonly mode: number; readonly octetAlign: boolean; readonly dtx: boolean };
}

export interface Choice {
  /** As the peer lists it. */
  readonly theirs: RtpFormat;
  readonly format: PayloadFormat;
}

/** A listed format, and how the engine would carry it or why it is of no use. */
export interface Verdict {
  readonly theirs: RtpFormat;
  readonly format: PayloadFormat | string;
}

export const ALL_MODES: readonly number[] = [0, 1, 2, 3, 4, 5, 6, 7, 8];

/** How our offers list each codec. */
export const LISTINGS: Record<Codec, Omit<RtpFormat, 'params'>> = {
  'AMR-WB': { payloadType: 96, name: 'AMR-WB', rate: 16000, channels: 1 },
  IMBE: { payloadType: 100, name: 'X-TIA-P25-IMBE', rate: 8000, channels: 1 },
  TETRA: { payloadType: 99, name: 'TETRA', rate: 8000, channels: 1 },
  PCMU: { payloadType: 0, name: 'PCMU', rate: 8000, channels: 1 },
  PCMA: { payloadType: 8, name: 'PCMA', rate: 8000, channels: 1 },
  // Opus is named so whatever is sent.
  opus: { payloadType: 111, name: 'opus', rate: 48000, channels: 2 },
};

const keyOf = ({ name, rate }: Pick<RtpFormat, 'name' | 'rate'>): string => `${name.toLowerCase()}/${rate}`;

const CODEC_BY_KEY = new Map<string, Codec>([
  ...Object.entries(LISTINGS).map(([codec, listing]) => [keyOf(listing), codec as Codec] as const),
  ['x-tia-p25-fullrate/8000', 'IMBE'],
]);

export const codecOf = (listed: RtpFormat): Codec | undefined => CODEC_BY_KEY.get(keyOf(listed));

/** The packet time that suits a codec best. */
export const packetMsOf = (codec: Codec | undefined): number => (codec === 'TETRA' ? 60 : 20);

/** The AMR-WB modes that a listing allows. */
export function modeSetOf({ params }: RtpFormat): number[] {
  const listed = params.get('mode-set')?.split(',');
  return ALL_MODES.filter((each) => listed?.some((text) => text.trim() === String(each)) ?? true);
}

export const isOctetAligned = ({ params }: RtpFormat): boolean => params.get('octet-align') === '1';

function amrWbFormat(listed: RtpFormat, frames: number, { mode, dtx }: Preferences['amrWb']): PayloadFormat | string {
  const { params } = listed;
  const feature = ['crc', 'robust-sorting'].find((name) => params.get(name) === '1');
  if (feature || params.has('interleaving')) return `${feature ?? 'interleaving'} is not supported`;
  const modeSet = modeSetOf(listed);
  if (modeSet.length === 0) return 'its mode-set names no mode from 0 to 8';
  return { codec: 'AMR-WB', octetAligned: isOctetAligned(listed), modeSet, mode, dtx, framesPerPacket: frames };
}

/** How the engine would carry a listed format, or why it cannot. */
function judge(listed: RtpFormat, speech: Listed, preferences: Preferences): PayloadFormat | string {
  const codec = codecOf(listed);
  if (keyOf(listed) === 'x-tia-p25-halfrate/8000') return 'the half-rate vocoder is under patent and is not built in';
  if (!codec) return 'not supported';
  if (codec !== 'opus' && listed.channels !== 1) return 'only one channel is supported';
  const packetMs = Math.min(speech.ptime ?? packetMsOf(codec), speech.maxptime ?? Infinity);
  const frames = (frameMs: number, most: number): number => Math.min(Math.max(1, Math.floor(packetMs / frameMs)), most);
  switch (codec) {
    case 'AMR-WB':
      return amrWbFormat(listed, frames(20, 12), preferences.amrWb);
    case 'IMBE':
      return { codec, framesPerPacket: frames(20, 3) };
    case 'TETRA':
      return { codec, framesPerPacket: frames(30, 2) };
    case 'PCMU':
    case 'PCMA':
      return { codec, packetMs: 10 * frames(10, 16) };
    case 'opus':
      return { codec };
  }
}

export const judgeFormats = (speech: Listed, preferences: Preferences): Verdict[] =>
  speech.formats.map((theirs) => {
    const format = judge(theirs, speech, preferences);
    const wanted = typeof format === 'string' || preferences.codecs.includes(format.codec);
    return { theirs, format: wanted ? format : 'not a codec of this group' };
  });

/** Our best codec among those listed, in the peer's first usable form of it; or why each listed format will not do. */
export function bestFormat(speech: Listed, preferences: Preferences): Choice | string {
  const verdicts = judgeFormats(speech, preferences);
  for (const codec of preferences.codecs) {
    for (const { theirs, format } of verdicts) {
      if (typeof format !== 'string' && format.codec === codec) return { theirs, format };
    }
  }
  return verdicts
    .flatMap(({ theirs, format }) => (typeof format === 'string' ? `${theirs.name}: ${format}` : []))
    .join('; ');
}

function amrWbListing(payloadType: number, octetAligned: boolean, modeSet = ALL_MODES): RtpFormat {
  const params = new Map<string, string>();
  if (octetAligned) params.set('octet-align', '1');
  if (modeSet.length < ALL_MODES.length) params.set('mode-set', modeSet.join(','));
  params.set('mode-change-capability', '2').set('max-red', '0');
  return { ...LISTINGS['AMR-WB'], payloadType, params };
}

/** The two packings of AMR-WB are different formats, so each has its own payload type. */
export function offeredFormats({ codecs, amrWb }: Preferences): RtpFormat[] {
  return codecs.flatMap((codec) =>
    codec === 'AMR-WB'
      ? [amrWbListing(96, amrWb.octetAlign), amrWbListing(97, !amrWb.octetAlign)]
      : [{ ...LISTINGS[codec], params: new Map() }],
  );
}

/** Our own listing of a chosen format. Its packing and mode-set must be the peer's. */
export function listingOf({ theirs, format }: Choice, payloadType: number): RtpFormat {
  if (format.codec === 'AMR-WB') return amrWbListing(payloadType, format.octetAligned, format.modeSet);
  return { ...theirs, payloadType, params: new Map() };
}

/** The number under which an answerer will send: the one that we offered, whatever it calls the format itself. */
export function offeredPayloadType(offered: readonly RtpFormat[], { theirs, format }: Choice): number {
  const sameCodec = offered.filter((listed) => codecOf(listed) === format.codec);
  const samePacking = ({ params }: RtpFormat): boolean =>
    format.codec !== 'AMR-WB' || params.has('octet-align') === format.octetAligned;
  const match = sameCodec.find(({ payloadType }) => payloadType === theirs.payloadType) ?? sameCodec.find(samePacking);
  return (match ?? theirs).payloadType;
}
