// The LMR E2EE level and the codecs of a regroup (TS 23.283 10.2.2.6). Encrypted voice cannot be transcoded.

import { type Codec, type E2eeLevel, isLmrCodec } from './codec.js';
import type { KnownGroup, Refusal, Warning } from './regroup-request.js';

export function e2eeRefusal(level: E2eeLevel, groups: readonly KnownGroup[]): Refusal | undefined {
  const encrypted = groups.find(({ lmrE2ee }) => lmrE2ee === 'mandatory')?.id;
  const clear = groups.find(({ lmrE2ee }) => lmrE2ee === 'not-permitted')?.id;
  if (encrypted && clear) {
    const detail = `${encrypted} requires LMR E2EE and ${clear} forbids it, so no speech could cross; leave one of them out.`;
    return { code: 'e2ee-conflict', group: encrypted, detail };
  }
  if (encrypted && level === 'not-permitted') {
    const detail = `${encrypted} requires LMR E2EE; ask for lmrE2ee "mandatory" or "permitted", or leave it out.`;
    return { code: 'e2ee-required', group: encrypted, detail };
  }
  if (clear && level === 'mandatory') {
    const detail = `${clear} forbids LMR E2EE; ask for lmrE2ee "permitted" or "not-permitted", or leave it out.`;
    return { code: 'e2ee-not-permitted', group: clear, detail };
  }
  return undefined;
}

export function e2eeWarnings(level: E2eeLevel, groups: readonly KnownGroup[]): Warning[] {
  if (level !== 'permitted') return [];
  return groups.flatMap(({ id, lmrE2ee }) => {
    if (lmrE2ee === 'permitted') return [];
    return lmrE2ee === 'mandatory'
      ? { code: 'clear-speech-withheld', detail: `${id} requires LMR E2EE: clear bursts never reach it.` }
      : { code: 'encrypted-speech-withheld', detail: `${id} forbids LMR E2EE: encrypted bursts never reach it.` };
  });
}

/** Some listeners of a group, who can take encrypted voice in any one of these vocoders. */
interface Need {
  readonly group: KnownGroup;
  readonly anyOf: readonly Codec[];
}

function needsOf(group: KnownGroup): Need[] {
  if (group.vocoders.length > 0) return group.vocoders.map((vocoder) => ({ group, anyOf: [vocoder] }));
  const anyOf = group.codecs.filter(isLmrCodec);
  return group.lmrE2ee === 'mandatory' && anyOf.length > 0 ? [{ group, anyOf }] : [];
}

const meetingAll = (needs: readonly Need[], codecs: readonly Codec[]): Codec[] =>
  codecs.filter((codec) => needs.every(({ anyOf }) => anyOf.includes(codec)));

export function resolveCodecs(
  level: E2eeLevel,
  asked: readonly Codec[],
  groups: readonly KnownGroup[],
): Codec[] | Refusal {
  const needs = groups.flatMap(needsOf);
  const named = new Set(groups.flatMap(({ vocoders, codecs }) => [...vocoders, ...codecs.filter(isLmrCodec)]));
  const shared = meetingAll(needs, [...named]);
  const encrypted = groups.find(({ lmrE2ee }) => lmrE2ee === 'mandatory')?.id;
  if (level !== 'mandatory' && !encrypted) {
    if (asked.length > 0) return [...asked];
    return level === 'permitted' ? ['AMR-WB', ...shared] : ['AMR-WB'];
  }

  const codecs = asked.length > 0 ? asked.filter(isLmrCodec) : [...named];
  if (codecs.length === 0) {
    const instead = shared.length > 0 ? shared.join(' or ') : "the radios' vocoder, such as IMBE,";
    const detail = `${encrypted ?? 'The regroup'} requires LMR E2EE, which only an LMR codec carries; put ${instead} in codecs.`;
    return { code: 'lmr-codec-required', group: encrypted, detail };
  }
  if (meetingAll(needs, codecs).length > 0) return asked.length > 0 ? codecs : shared;
  return noCommonVocoder(needs, codecs, shared);
}

function noCommonVocoder(needs: readonly Need[], codecs: readonly Codec[], shared: readonly Codec[]): Refusal {
  let left = codecs;
  const odd = needs.find((need) => (left = meetingAll([need], left)).length === 0);
  const uses = [...new Set(needs.map(({ group, anyOf }) => `${group.id} uses ${anyOf.join(' or ')}`))].join(', ');
  const instead = shared.length > 0 ? `put ${shared.join(' or ')} in codecs` : 'regroup only groups with one vocoder';
  const detail = `Encrypted voice cannot be transcoded, and ${uses}; ${instead}.`;
  return { code: 'no-common-vocoder', group: odd?.group.id, detail };
}
