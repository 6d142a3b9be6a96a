import { isUtf8 } from 'node:buffer';
import { ConfigError } from './problem.js';

const refusal = (line: number, cause: string): ConfigError =>
  new ConfigError([{ line, path: '', cause, fix: 'save the file as UTF-8 text' }]);

/** YAML 1.2 clause 5.2: a byte-order mark tells the encoding, or else the zero bytes of the first character. */
export function encodingOf([first, second, third, fourth]: Buffer): string {
  if ((first === 0 && second === 0) || (third === 0 && fourth === 0)) return 'utf-32';
  if ((first === 0xfe && second === 0xff) || first === 0) return 'utf-16be';
  if ((first === 0xff && second === 0xfe) || second === 0) return 'utf-16le';
  return 'utf-8';
}

/** A legacy code page is refused, since nothing in the file says which one it is. */
export function decodeText(bytes: Buffer): string {
  const encoding = encodingOf(bytes);
  if (encoding === 'utf-32') throw refusal(1, 'the file is UTF-32 or not text');
  if (encoding === 'utf-8' && !isUtf8(bytes)) {
    const lines = bytes.toString('latin1').split(/\r\n?|\n/);
    const bad = lines.findIndex((line) => !isUtf8(Buffer.from(line, 'latin1')));
    throw refusal(bad + 1, 'this line is not UTF-8, perhaps a Windows code page');
  }
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    throw refusal(1, 'the file begins as UTF-16 but is cut off or damaged');
  }
}
