// Choosing a speech format: RFC 3264, RFC 4867 clause 8.3.

import type { PartnerConfig } from '../../config/mcx.js';
import { type Codec, isLmrCodec } from '../../core/codec.js';
import type { PayloadFormat } from '../../media/types.js';
import { Refusal } from '../refusal.js';
import type { Description, RtpFormat } from './description.js';

export interface Preferences {
  /** Best first. */
  readonly codecs: readonly Codec[];
  readonly amrWb: PartnerConfig['amrWb'];
}

export interface Choice {
  /** As the peer lists it. */
  readonly theirs: RtpFormat;
  readonly format: PayloadFormat;
}

const ALL_MODES = [0, 1, 2, 3, 4, 5, 6, 7, 8];
const IMBE_NAME = 'X-TIA-P25-IMBE';

function amrWbFormat(
  { params }: RtpFormat,
  frames: number,
  { mode, dtx }: Preferences['amrWb'],
): PayloadFormat | string {
  const feature = ['crc', 'robust-sorting'].find((name) => params.get(name) === '1');
  if (feature || params.has('interleaving')) return `${feature ?? 'interleaving'} is not supported`;
  const listed = params.get('mode-set')?.split(',');
  const modeSet = ALL_MODES.filter((each) => listed?.some((text) => text.trim() === String(each)) ?? true);
  if (modeSet.length === 0) return 'its mode-set names no mode from 0 to 8';
  const octetAligned = params.get('octet-align') === '1';
  return { codec: 'AMR-WB', octetAligned, modeSet, mode, dtx, framesPerPacket: Math.min(frames, 12) };
}

/** How the engine would carry a listed format, or why it cannot. */
function judge(listed: RtpFormat, speech: Description['speech'], preferences: Preferences): PayloadFormat | string {
  const frames = Math.max(1, Math.floor(Math.min(speech.ptime ?? 20, speech.maxptime ?? Infinity) / 20));
  if (listed.channels !== 1) return 'only one channel is supported';
  switch (`${listed.name.toLowerCase()}/${listed.rate}`) {
    case 'amr-wb/16000':
      return amrWbFormat(listed, frames, preferences.amrWb);
    case 'x-tia-p25-imbe/8000':
    case 'x-tia-p25-fullrate/8000':
      return { codec: 'IMBE', framesPerPacket: Math.min(frames, 3) };
    case 'x-tia-p25-halfrate/8000':
      return 'the half-rate vocoder is under patent and is not built in';
    default:
      return 'not supported';
  }
}

/** The group's best codec among those listed, in the peer's first usable form of it. */
export function chooseFormat(speech: Description['speech'], preferences: Preferences): Choice {
  const fates = speech.formats.map((theirs) => ({ theirs, format: judge(theirs, speech, preferences) }));
  for (const codec of preferences.codecs) {
    for (const { theirs, format } of fates) {
      if (typeof format !== 'string' && format.codec === codec) return { theirs, format };
    }
  }
  const reasons = fates.map(
    ({ theirs, format }) => `${theirs.name}: ${typeof format === 'string' ? format : 'not a codec of this group'}`,
  );
  const warning = preferences.codecs.every(isLmrCodec) ? 302 : 183;
  throw new Refusal({ warning }, `the group needs ${preferences.codecs.join(' or ')}; ${reasons.join('; ')}`);
}

function amrWbListing(payloadType: number, octetAligned: boolean, modeSet = ALL_MODES as readonly number[]): RtpFormat {
  const params = new Map<string, string>();
  if (octetAligned) params.set('octet-align', '1');
  if (modeSet.length < ALL_MODES.length) params.set('mode-set', modeSet.join(','));
  params.set('mode-change-capability', '2').set('max-red', '0');
  return { payloadType, name: 'AMR-WB', rate: 16000, channels: 1, params };
}

/** The two packings are different formats, so each has its own payload type. */
export function offeredFormats({ codecs, amrWb }: Preferences): RtpFormat[] {
  return codecs.flatMap((codec) =>
    codec === 'AMR-WB'
      ? [amrWbListing(96, amrWb.octetAlign), amrWbListing(97, !amrWb.octetAlign)]
      : [{ payloadType: 100, name: IMBE_NAME, rate: 8000, channels: 1, params: new Map() }],
  );
}

/** Our own listing of a chosen format. Its packing and mode-set must be the peer's. */
export function listingOf({ theirs, format }: Choice, payloadType: number): RtpFormat {
  if (format.codec === 'AMR-WB') return amrWbListing(payloadType, format.octetAligned, format.modeSet);
  return { ...theirs, payloadType, params: new Map() };
}

/** The number under which an answerer will send: the one that we offered, whatever it calls the format itself. */
export function offeredPayloadType(offered: readonly RtpFormat[], { theirs, format }: Choice): number {
  const sameCodec = offered.filter(({ rate }) => rate === theirs.rate);
  const samePacking = ({ params }: RtpFormat): boolean =>
    format.codec !== 'AMR-WB' || params.has('octet-align') === format.octetAligned;
  const match = sameCodec.find(({ payloadType }) => payloadType === theirs.payloadType) ?? sameCodec.find(samePacking);
  return (match ?? theirs).payloadType;
}
