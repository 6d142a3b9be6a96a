/** Messages between drachtio-srf's form and ours. */
import { canonicalHost } from '../net/address.js';
import { parseNameAddr, splitList } from './headers.js';
import type { SrfContent, SrfMessage, SrfResponse } from './srf.js';
import type { Body, Content, Message, Response, Source } from './types.js';
import { headerKey, reasonPhrase, TOKEN } from './vocabulary.js';

/** A frame over 12,228 bytes jams the real server's link, and it cuts headers at 8,400. The rest is our margin. */
const REAL_LIMITS = { bytes: 11_500, headerBytes: 8000 };
const EMBEDDED_LIMITS = { bytes: 250_000, headerBytes: 15_000 };

/** Why a message was not sent, and the status that stands in for a response to it. */
export class Unsent extends Error {
  constructor(
    readonly status: number,
    reason: string,
  ) {
    super(reason);
  }
}

export interface Prepared extends SrfContent {
  readonly bytes: number;
}

const isBinary = ({ text, encoding, type }: Body): boolean =>
  encoding !== undefined ||
  text.includes('\0') ||
  (/^multipart\//i.test(type) && /^content-transfer-encoding[ \t]*:[ \t]*base64/im.test(text));

/** `fields` are whatever else goes into the frame: URIs and ids. Headers named in `omit` are left out. */
export function prepare(
  { headers: given = {}, body }: Content,
  { embedded, fields = [], omit = [] }: { embedded: boolean; fields?: readonly string[]; omit?: readonly string[] },
): Prepared | Unsent {
  const entries = Object.entries(given).filter(([name]) => ![...omit, 'content-length'].includes(headerKey(name)));
  if (body?.type) entries.push(['Content-Type', body.type]);
  if (body?.encoding) entries.push(['Content-Transfer-Encoding', body.encoding]);
  const byKey = new Map<string, [string, string]>();
  for (const [name, values] of entries) {
    if (typeof values !== 'string' && values.length === 0) continue;
    const value = typeof values === 'string' ? values : values.join(', ');
    if (!TOKEN.test(name)) return new Unsent(500, 'A header name is not a token');
    if (/[\r\n\0]/.test(value)) return new Unsent(500, `The ${name} header has a line break or NUL in it`);
    const key = headerKey(name);
    const earlier = key === 'content-type' ? undefined : byKey.get(key)?.[1];
    byKey.set(key, [name, earlier === undefined ? value : `${earlier}, ${value}`]);
  }
  if (body && !embedded && isBinary(body)) {
    return new Unsent(415, 'drachtio-server cannot carry binary bodies; the embedded engine can');
  }
  const limits = embedded ? EMBEDDED_LIMITS : REAL_LIMITS;
  const headers = [...byKey.values()];
  const headerBytes = Buffer.byteLength([...fields, ...headers.flat()].join('\r\n'));
  const bytes = headerBytes + Buffer.byteLength(body?.text ?? '');
  if (headerBytes > limits.headerBytes)
    return new Unsent(513, `The headers have ${headerBytes} bytes; the limit is ${limits.headerBytes}`);
  if (bytes > limits.bytes) return new Unsent(513, `The message has ${bytes} bytes; the limit is ${limits.bytes}`);
  return { headers: Object.fromEntries(headers), ...(body && { body: body.text }), bytes };
}

function messageOf(headers: ReadonlyMap<string, string>, text: string | undefined, source: Source): Message {
  const header = (name: string): string | undefined => headers.get(headerKey(name));
  const base64 = header('content-transfer-encoding')?.toLowerCase() === 'base64';
  return {
    callId: header('call-id') ?? '',
    source,
    body: text
      ? { type: header('content-type') ?? '', text, ...(base64 && { encoding: 'base64' as const }) }
      : undefined,
    header,
    headerValues: (name) => splitList(header(name)),
  };
}

export function readMessage(message: SrfMessage): Message {
  const headers = new Map<string, string>();
  for (const [name, value] of Object.entries(message.headers)) {
    const key = headerKey(name);
    const earlier = headers.get(key);
    headers.set(key, (earlier === undefined ? value : `${earlier},${value}`).replace(/\r\n[ \t]+/g, ' ').trim());
  }
  // The real server leaves the protocol empty for an ACK.
  const transport = (message.protocol || /^SIP\/2\.0\/(\w+)/i.exec(headers.get('via') ?? '')?.[1])?.toLowerCase();
  return messageOf(headers, message.body, {
    transport: transport === 'tcp' || transport === 'tls' ? transport : 'udp',
    host: canonicalHost(message.source_address),
    port: message.source_port,
  });
}

export const readResponse = (response: SrfResponse): Response => ({
  ...readMessage(response),
  status: response.status,
  reason: response.reason,
});

/** A response that no peer sent. Its source has no host. */
export const madeUp = (status: number, reason = reasonPhrase(status)): Response => ({
  ...messageOf(new Map(), undefined, { transport: 'udp', host: '', port: 0 }),
  status,
  reason,
});

export const tagIn = (message: Message, name: 'from' | 'to'): string =>
  parseNameAddr(message.header(name))?.params.get('tag') ?? '';

/** The id that the server gives the dialog this request makes. */
export const expectedDialogId = (request: Message): string => `${request.callId};from-tag=${tagIn(request, 'from')}`;

export const sequenceOf = (message: Message): number => parseInt(message.header('cseq') ?? '');
