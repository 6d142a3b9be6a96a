/** drachtio-srf reads every frame as UTF-8, so bytes that are not text cross the control link as base64. */
import { isUtf8 } from 'node:buffer';
import { parseToken } from '../headers.js';
import { BodyError, isMultipart, locateParts, partHeader } from '../multipart.js';
import type { SipMessage } from './message.js';

const ENCODING = 'content-transfer-encoding';

const isText = (bytes: Buffer): boolean => isUtf8(bytes) && !bytes.includes(0);

/** Rewrites the parts for which `convert` gives new content. Undefined if the body is not a sound multipart. */
function convertParts(
  message: SipMessage,
  addedHeader: string,
  convert: (content: Buffer, headers: string) => Buffer | undefined,
): Buffer | undefined {
  const type = message.get('content-type') ?? '';
  if (!isMultipart(type)) return undefined;
  const text = message.body.toString('latin1');
  const pieces: Buffer[] = [];
  let done = 0;
  try {
    for (const { start, content, end } of locateParts({ type, text })) {
      const headers = text.slice(start, content);
      const converted = convert(message.body.subarray(content, end), headers);
      if (!converted) continue;
      const kept = headers
        .split(/\r?\n/)
        .filter((line) => line && !/^content-(transfer-encoding|length)\s*:/i.test(line));
      const head = `${kept.map((line) => `${line}\r\n`).join('')}${addedHeader}\r\n`;
      pieces.push(message.body.subarray(done, start), Buffer.from(head, 'latin1'), converted);
      done = end;
    }
  } catch (error) {
    if (error instanceof BodyError) return undefined;
    throw error;
  }
  return Buffer.concat([...pieces, message.body.subarray(done)]);
}

const encode = (bytes: Buffer): Buffer => Buffer.from(bytes.toString('base64'));
const decode = (bytes: Buffer): Buffer => Buffer.from(bytes.toString('latin1'), 'base64');

/** The message as the application may see it. */
export function encodeBinary(message: SipMessage): SipMessage {
  if (isText(message.body)) return message;
  const copy = message.copy();
  const parts = convertParts(message, 'Content-Transfer-Encoding: base64\r\n', (content) =>
    isText(content) ? undefined : encode(content),
  );
  if (parts && isText(parts)) {
    copy.body = parts;
  } else {
    copy.body = encode(message.body);
    copy.set(ENCODING, 'base64');
  }
  return copy;
}

/** Turns the application's base64 into bytes, in place. A part whose bytes contain the boundary stays base64. */
export function decodeBinary(message: SipMessage): void {
  if (message.get(ENCODING)?.toLowerCase() === 'base64') {
    message.body = decode(message.body);
    message.remove(ENCODING);
    return;
  }
  const boundary = `--${parseToken(message.get('content-type')).params.get('boundary') ?? ''}`;
  const parts = convertParts(message, '', (content, headers) => {
    if (partHeader(headers, ENCODING)?.toLowerCase() !== 'base64') return undefined;
    const bytes = decode(content);
    return bytes.includes(boundary) ? undefined : bytes;
  });
  message.body = parts ?? message.body;
}
