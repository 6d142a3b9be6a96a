import { isUtf8 } from 'node:buffer';

const SIGNATURES: readonly (readonly [RegExp, string])[] = [
  [/^(RIFF|RIFX|RF64|BW64).{4}WAVE/s, 'WAV'],
  [/^#!AMR-WB\n/, 'AMR-WB'],
  [/^#!AMR-WB_MC/, 'multi-channel AMR-WB'],
  [/^#!AMR(\n|_MC)/, 'narrowband AMR'],
  [/^ID3/, 'MP3'],
  [/^OggS/, 'Ogg'],
  [/^fLaC/, 'FLAC'],
  [/^FORM.{4}AIF/s, 'AIFF'],
  [/^\.snd/, 'Sun AU'],
  [/^.{4}ftyp/s, 'MP4 or 3GP'],
  [/^\.(imb|amb)/, 'a DSD recording'],
  [/^(\xd4\xc3\xb2\xa1|\xa1\xb2\xc3\xd4|\n\r\r\n)/, 'a packet capture'],
];

/** Fewer bytes than this can be text by chance. */
const TEXT_EVIDENCE = 32;

/** What a file's first bytes say that it is. */
export function identify(bytes: Buffer): string | undefined {
  const head = bytes.toString('latin1', 0, 16);
  const known = SIGNATURES.find(([signature]) => signature.test(head));
  if (known) return known[1];
  const isText =
    bytes.length >= TEXT_EVIDENCE && isUtf8(bytes) && !/[^\P{Cc}\t\r\n]/u.test(bytes.toString('utf8', 0, 4096));
  return isText ? 'text' : undefined;
}
