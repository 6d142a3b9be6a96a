// What would become of speech on a regroup, for an initiator to know beforehand.

import { type Codec, isLmrCodec } from './codec.js';
import type { GroupId } from './identity.js';
import type { KnownGroup } from './regroup-request.js';
import type { Regroup } from './regroup.js';

export type Speech = 'clear' | 'encrypted';

export interface MediaPlan {
  /** Clear speech only. */
  readonly transcoded: { readonly from: Codec; readonly to: Codec }[];
  /** Between two legs with this codec, frames are repacked and stay bit for bit. */
  readonly passedThrough: { readonly codec: Codec; readonly speech: Speech }[];
}

export interface LeftOut {
  readonly group: GroupId;
  /** The members who listen in this codec; null for all. */
  readonly codec: Codec | null;
  readonly speech: Speech;
  readonly detail: string;
}

export interface RegroupPlan extends MediaPlan {
  readonly leftOut: LeftOut[];
}

export function planMedia(clear: readonly Codec[], encrypted: readonly Codec[]): MediaPlan {
  return {
    transcoded: clear.flatMap((from) => clear.filter((to) => to !== from).map((to) => ({ from, to }))),
    passedThrough: [
      ...clear.map((codec) => ({ codec, speech: 'clear' as const })),
      ...encrypted.filter(isLmrCodec).map((codec) => ({ codec, speech: 'encrypted' as const })),
    ],
  };
}

const codecsOf = ({ codecs, vocoders }: KnownGroup): Codec[] => [...new Set([...codecs, ...vocoders])];

export function planRegroup(regroup: Pick<Regroup, 'lmrE2ee' | 'codecs'>, groups: readonly KnownGroup[]): RegroupPlan {
  const inUse = (barredBy: Regroup['lmrE2ee']): Codec[] => {
    if (regroup.lmrE2ee === barredBy) return [];
    const taking = groups.filter(({ lmrE2ee }) => lmrE2ee !== barredBy);
    return [...new Set([...regroup.codecs, ...taking.flatMap(codecsOf)])];
  };
  const clear = inUse('mandatory');
  const encrypted = inUse('not-permitted').filter(isLmrCodec);

  const leftOut = groups.flatMap((group): LeftOut[] => {
    const entry = (speech: Speech, codec: Codec | null, detail: string) => ({ group: group.id, codec, speech, detail });
    if (group.lmrE2ee === 'mandatory' && clear.length > 0) {
      return [entry('clear', null, 'It requires LMR E2EE, and hears no clear speech.')];
    }
    if (group.lmrE2ee === 'not-permitted' && encrypted.length > 0) {
      return [entry('encrypted', null, 'It forbids LMR E2EE, and hears no encrypted speech.')];
    }
    return codecsOf(group).flatMap((codec) => {
      const missed = encrypted.filter((other) => other !== codec).join(' or ');
      return missed ? [entry('encrypted', codec, `Its ${codec} listeners hear no encrypted ${missed} speech.`)] : [];
    });
  });
  return { ...planMedia(clear, encrypted), leftOut };
}
