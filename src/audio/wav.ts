import { AudioFormatError } from './format-error.js';
import { expandALaw, expandMuLaw } from './g711.js';
import { guessFormat } from './signature.js';

/** Mono, 16 bits. */
export interface Audio {
  /** Hz. */
  readonly rate: number;
  readonly pcm: Int16Array;
}

interface Layout {
  readonly rate: number;
  readonly channels: number;
  /** Bytes in one channel's sample. */
  readonly width: number;
  /** One sample, on the 16-bit scale. */
  readonly sample: (data: Buffer, offset: number) => number;
}

const [PCM, FLOAT, A_LAW, MU_LAW, EXTENSIBLE] = [1, 3, 6, 7, 0xfffe];
const COMPRESSED: Partial<Record<number, string>> = { 2: 'ADPCM', 0x11: 'IMA ADPCM', 0x31: 'GSM', 0x55: 'MP3' };
const [MIN_RATE, MAX_RATE] = [4000, 384_000];
/** Programs that write to a pipe cannot know the length, and put a value from here up in its place. */
const UNKNOWN_LENGTH = 0x7fff0000;
const HEADER_BYTES = 44;

/** Reads integer, float or G.711 samples, and averages the channels. @throws AudioFormatError */
export function readWav(file: Uint8Array): Audio {
  const bytes = Buffer.from(file.buffer, file.byteOffset, file.length);
  const kind = guessFormat(bytes);
  if (kind !== 'WAV') {
    if (bytes.length === 0) throw new AudioFormatError('the file is empty');
    if (bytes.length < 12 && bytes.includes('RIFF')) throw new AudioFormatError('the file is cut off in its header');
    throw new AudioFormatError(kind ? `the file is ${kind}, not WAV` : 'the file is not WAV: it has no RIFF header');
  }
  const bigEndian = bytes.toString('latin1', 0, 4) === 'RIFX';
  const { format, data, streamed } = findChunks(bytes, bigEndian);
  const { rate, channels, width, sample } = readLayout(format, bigEndian);
  const block = channels * width;
  // With no length to go by, the zero that pads an odd chunk would pass for audio.
  const padded = streamed && data.length % 2 === 0 && data.at(-1) === 0 && (data.length - 1) % block === 0;
  const length = data.length - Number(padded);
  if (length % block !== 0) throw new AudioFormatError('the file is cut off in the middle of a sample');

  const pcm = new Int16Array(length / block);
  for (let i = 0; i < pcm.length; i++) {
    let sum = 0;
    for (let channel = 0; channel < channels; channel++) sum += sample(data, i * block + channel * width);
    pcm[i] = Math.max(-32768, Math.min(32767, Math.round(sum / channels)));
  }
  return { rate, pcm };
}

function findChunks(bytes: Buffer, bigEndian: boolean): { format: Buffer; data: Buffer; streamed: boolean } {
  let format: Buffer | undefined;
  let data: Buffer | undefined;
  let longSize: number | undefined;
  let streamed = false;
  for (let offset = 12; !format || !data;) {
    const start = offset + 8;
    if (start > bytes.length) {
      throw new AudioFormatError(`the file is cut off or damaged: it has no "${format ? 'data' : 'fmt'}" chunk`);
    }
    const id = bytes.toString('latin1', offset, offset + 4);
    const left = bytes.length - start;
    let size = bigEndian ? bytes.readUInt32BE(offset + 4) : bytes.readUInt32LE(offset + 4);
    if (id === 'data') {
      // A recorder that was stopped leaves 0 in both lengths.
      const unfinished = size === 0 && (bigEndian ? bytes.readUInt32BE(4) : bytes.readUInt32LE(4)) <= start;
      if (size >= UNKNOWN_LENGTH || unfinished) [size, streamed] = [longSize ?? left, longSize === undefined];
      if (size > left) throw new AudioFormatError(`the file is cut off: it has ${left} of ${size} bytes of audio`);
    } else if (size > left) throw new AudioFormatError('the file is cut off in its header');

    const body = bytes.subarray(start, start + size);
    if (id === 'fmt ') format = body;
    else if (id === 'data') data = body;
    else if (id === 'ds64' && size >= 16) longSize = Number(body.readBigUInt64LE(8)) || undefined;
    offset = start + size;
    // Some writers leave out the padding.
    if (size % 2 === 1 && !['fmt ', 'data'].includes(bytes.toString('latin1', offset, offset + 4))) offset++;
  }
  return { format, data, streamed };
}

function readLayout(format: Buffer, bigEndian: boolean): Layout {
  if (format.length < 16) throw new AudioFormatError('the "fmt" chunk is too short');
  const field = (offset: number, length: number): number =>
    bigEndian ? format.readUIntBE(offset, length) : format.readUIntLE(offset, length);
  const tag = field(0, 2) === EXTENSIBLE && format.length >= 26 ? field(24, 2) : field(0, 2);
  const [channels, rate, block, bits] = [field(2, 2), field(4, 4), field(12, 2), field(14, 2)];
  const width = Math.ceil(bits / 8);

  const sample = sampleReader(tag, width, bigEndian);
  if (!sample) {
    const encoding = COMPRESSED[tag] ?? `format ${tag} with ${bits} bits`;
    throw new AudioFormatError(`the audio is ${encoding}; save it as PCM, float, A-law or mu-law`);
  }
  if (channels === 0 || block !== channels * width) {
    throw new AudioFormatError(
      `the header is damaged: ${channels} channels of ${bits} bits in blocks of ${block} bytes`,
    );
  }
  if (rate < MIN_RATE || rate > MAX_RATE) {
    throw new AudioFormatError(`the sample rate, ${rate} Hz, is outside ${MIN_RATE}-${MAX_RATE}`);
  }
  return { rate, channels, width, sample };
}

function sampleReader(tag: number, width: number, bigEndian: boolean): Layout['sample'] | undefined {
  if (tag === PCM && width === 1) return (data, at) => (data.readUInt8(at) - 128) * 256;
  if (tag === PCM && width >= 2 && width <= 4) {
    const scale = 256 ** (2 - width);
    return (data, at) => (bigEndian ? data.readIntBE(at, width) : data.readIntLE(at, width)) * scale;
  }
  if (tag === FLOAT && width === 4)
    return (data, at) => (bigEndian ? data.readFloatBE(at) : data.readFloatLE(at)) * 32768;
  if (tag === FLOAT && width === 8)
    return (data, at) => (bigEndian ? data.readDoubleBE(at) : data.readDoubleLE(at)) * 32768;
  if (tag === A_LAW && width === 1) return (data, at) => expandALaw(data.readUInt8(at));
  if (tag === MU_LAW && width === 1) return (data, at) => expandMuLaw(data.readUInt8(at));
  return undefined;
}

/** For 16-bit mono. */
export function wavHeader(rate: number, dataBytes: number): Buffer {
  const file = Buffer.alloc(HEADER_BYTES);
  file.write('RIFF', 0);
  file.writeUInt32LE(HEADER_BYTES - 8 + dataBytes, 4);
  file.write('WAVEfmt ', 8);
  file.writeUInt32LE(16, 16);
  file.writeUInt16LE(PCM, 20);
  file.writeUInt16LE(1, 22); // channels
  file.writeUInt32LE(rate, 24);
  file.writeUInt32LE(rate * 2, 28); // bytes a second
  file.writeUInt16LE(2, 32); // bytes a block
  file.writeUInt16LE(16, 34); // bits a sample
  file.write('data', 36);
  file.writeUInt32LE(dataBytes, 40);
  return file;
}

export function writeWav({ rate, pcm }: Audio): Buffer {
  const file = Buffer.concat([wavHeader(rate, pcm.byteLength)], HEADER_BYTES + pcm.byteLength);
  pcm.forEach((value, i) => file.writeInt16LE(value, HEADER_BYTES + 2 * i));
  return file;
}
