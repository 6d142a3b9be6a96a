import type { Codec } from '../../core/codec.js';
import { LISTINGS } from '../../sdp/formats.js';
import type { RtpFormat } from '../../sdp/session.js';

export const PACKINGS = ['bandwidth-efficient', 'octet-aligned'] as const;
export type Packing = (typeof PACKINGS)[number];

export interface Matrix {
  readonly codecs: readonly Codec[];
  /** These two are for AMR-WB. An empty mode-set is left out of the offer. */
  readonly packings: readonly Packing[];
  readonly modeSets: readonly (readonly number[])[];
}

/** What one call offers. */
export interface Cell {
  readonly name: string;
  readonly codec: Codec;
  readonly format: RtpFormat;
}

function amrWbCell(packing: Packing, modeSet: readonly number[]): Cell {
  const params = new Map<string, string>();
  if (packing === 'octet-aligned') params.set('octet-align', '1');
  if (modeSet.length > 0) params.set('mode-set', modeSet.join(','));
  const name = `AMR-WB ${packing}${modeSet.length > 0 ? ` mode-set=${modeSet.join(',')}` : ''}`;
  return { name, codec: 'AMR-WB', format: { ...LISTINGS['AMR-WB'], params } };
}

export const cellsOf = ({ codecs, packings, modeSets }: Matrix): Cell[] =>
  codecs.flatMap((codec) =>
    codec === 'AMR-WB'
      ? packings.flatMap((packing) => modeSets.map((modeSet) => amrWbCell(packing, modeSet)))
      : { name: codec, codec, format: { ...LISTINGS[codec], params: new Map() } },
  );
