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
  [/^riff\.\x91\xcf/, 'Wave64'],
  [/^caff\0/, 'Core Audio'],
  [/^NIST_1A/, 'NIST SPHERE'],
  [/^Creative Voice/, 'Creative VOC'],
  [/^wvpk/, 'WavPack'],
  [/^.E\xdf\xa3.{0,5}B[\x82\x86]/s, 'WebM or Matroska'],
  [/^0&\xb2u\x8ef/, 'WMA'],
  [/^RIFF.{4}AVI /s, 'AVI'],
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

export const IMBE_FRAME_BYTES = 11;
export const ACELP_FRAME_BYTES = 18;

/** A frame's first six bits are the top of its pitch index, which ends at 207. */
export const hasImbePitch = (frame: Buffer): boolean => frame.readUInt8(0) < 208;

/** 137 bits leave seven over. */
export const hasAcelpPadding = (frame: Buffer): boolean => (frame.readUInt8(ACELP_FRAME_BYTES - 1) & 0x7f) === 0;

/** Whether the file is whole frames that all pass, and too many for that to be chance. */
function isFrames(bytes: Buffer, frameBytes: number, least: number, passes: (frame: Buffer) => boolean): boolean {
  if (bytes.length % frameBytes !== 0 || bytes.length < least * frameBytes) return false;
  for (let at = 0; at < bytes.length; at += frameBytes) if (!passes(bytes.subarray(at))) return false;
  return bytes.some((byte) => byte >= 0x80);
}

export const resemblesAcelp = (bytes: Buffer): boolean => isFrames(bytes, ACELP_FRAME_BYTES, 8, hasAcelpPadding);

/** For a message only: also names formats whose marks are too weak to refuse a file by. */
export function guessFormat(bytes: Buffer): string | undefined {
  const known = identify(bytes);
  if (known) return known;
  if (resemblesAcelp(bytes)) return 'probably TETRA frames (.acelp)';
  if (isFrames(bytes, IMBE_FRAME_BYTES, 40, hasImbePitch)) return 'probably IMBE frames (.imbe)';
  return /^\xff[\xe2\xe3\xf2\xf3\xfa\xfb]/.test(bytes.toString('latin1', 0, 2)) ? 'probably MP3' : undefined;
}
