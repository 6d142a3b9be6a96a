// What the media engine does with voice between the offerer and each of the group's other links.

import { acceptedUnder } from '../calls/call-voice.js';
import type { Terms } from '../calls/types.js';
import { type LinkConfig, vocoderOf } from '../config/links.js';
import type { Codec, E2eeLevel } from '../core/codec.js';
import { LINK_NAME } from '../mcx/signalling.js';
import type { PayloadFormat } from '../media/types.js';
import { ALL_MODES } from '../sdp/formats.js';
import type { Subject } from './rehearsal.js';
import type { Hop } from './types.js';

export interface Offerer {
  readonly link: string;
  readonly format: PayloadFormat;
  /** Why it sends no voice, or takes none. */
  readonly silent: string | undefined;
  readonly deaf: string | undefined;
}

interface End {
  readonly link: string;
  readonly codec: Codec;
  readonly modeSet?: readonly number[];
  /** The link's own limit on what crosses it. */
  readonly level: E2eeLevel | undefined;
  /** Its TETRA voice counts as encrypted. */
  readonly encrypts: boolean;
}

type Voice = Hop['voice'];

/** IMBE says of each talk spurt whether it is encrypted. TETRA cannot, so the configuration does. */
const voicesOf = ({ codec, encrypts }: End): Voice[] =>
  codec === 'IMBE' ? ['clear', 'encrypted'] : [codec === 'TETRA' && encrypts ? 'encrypted' : 'clear'];

function treat(talker: End, listener: End, voice: Voice, { levels }: Terms): Pick<Hop, 'treatment' | 'reason'> {
  const accepts = acceptedUnder([...levels, talker.level, listener.level]);
  const sameCodec = talker.codec === listener.codec;
  if (accepts !== 'any' && accepts !== voice) {
    const forbidden = voice === 'clear' ? 'lmrE2ee is mandatory' : 'LMR E2EE is not permitted between these two';
    return { treatment: 'withheld', reason: forbidden };
  }
  if (voice === 'encrypted') {
    return sameCodec
      ? { treatment: 'passed-through', reason: 'bit for bit, and never decoded' }
      : { treatment: 'withheld', reason: 'encrypted voice cannot be transcoded' };
  }
  if (!sameCodec) return { treatment: 'transcoded', reason: 'decoded once and encoded once' };
  if (talker.codec === 'opus') return { treatment: 'transcoded', reason: 'Opus is always decoded' };
  const { modeSet = ALL_MODES } = listener;
  const but = modeSet.length < ALL_MODES.length ? `, but a mode outside ${modeSet.join(',')} is re-encoded` : '';
  return { treatment: 'repacked', reason: `the frames stay as they are${but}` };
}

export function pathOf({ config, group }: Subject, terms: Terms, offerer: Offerer): Hop[] {
  const mandatory = group.lmrE2ee === 'mandatory';
  const links = config.links.filter(({ name }) => group.radio.some(({ link }) => link === name));
  const endAt = (link: LinkConfig | undefined, codec: Codec): End => ({
    link: link?.name ?? LINK_NAME,
    codec,
    level: link?.type === 'sip-radio' ? (mandatory ? 'mandatory' : 'not-permitted') : undefined,
    encrypts: link ? mandatory : terms.levels.includes('mandatory'),
  });
  const codecsAt = (link: LinkConfig): readonly Codec[] =>
    link.type === 'sip-radio' ? link.codecs : [vocoderOf(link) ?? []].flat();

  const { format } = offerer;
  const home = links.find(({ name }) => name === offerer.link);
  const own = { ...endAt(home, format.codec), ...(format.codec === 'AMR-WB' && { modeSet: format.modeSet }) };
  const others = [
    ...(home ? terms.codecs.map((codec) => endAt(undefined, codec)) : []),
    ...links.filter((link) => link !== home).flatMap((link) => codecsAt(link).map((codec) => endAt(link, codec))),
  ];
  return others.flatMap((other) =>
    (['to', 'from'] as const).flatMap((direction) => {
      const [talker, listener, barred] = direction === 'to' ? [own, other, offerer.silent] : [other, own, offerer.deaf];
      return voicesOf(talker).map((voice): Hop => {
        const outcome = barred
          ? { treatment: 'withheld' as const, reason: barred }
          : treat(talker, listener, voice, terms);
        return {
          link: other.link,
          direction,
          voice,
          talkerCodec: talker.codec,
          listenerCodec: listener.codec,
          ...outcome,
        };
      });
    }),
  );
}
