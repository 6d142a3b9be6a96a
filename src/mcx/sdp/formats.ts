import { type Codec, isLmrCodec } from '../../core/codec.js';
import { bestFormat, type Choice, type Preferences } from '../../sdp/formats.js';
import type { Speech } from '../../sdp/session.js';
import { Refusal } from '../refusal.js';

export { listingOf, offeredFormats, offeredPayloadType, packetMsOf, type Preferences } from '../../sdp/formats.js';

/** What a group's `codecs` may name. G.711 and Opus are for radio links alone. */
export const MCX_CODECS: readonly Codec[] = ['AMR-WB', 'IMBE', 'TETRA'];

/** The group's best codec among those listed, or the warning of TS 24.379 or TS 29.379 for having none. */
export function chooseFormat(speech: Speech, preferences: Preferences): Choice {
  const choice = bestFormat(speech, preferences);
  if (typeof choice !== 'string') return choice;
  const warning = preferences.codecs.every(isLmrCodec) ? 302 : 183;
  throw new Refusal({ warning }, `the group needs ${preferences.codecs.join(' or ')}; ${choice}`);
}
