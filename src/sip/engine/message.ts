import { splitList } from '../headers.js';
import { headerKey, isSuccess, reasonPhrase } from '../vocabulary.js';

export type Header = readonly [name: string, value: string];
export type StartLine =
  { readonly method: string; readonly uri: string } | { readonly status: number; readonly reason: string };

const NO_BODY = Buffer.alloc(0);

/** For bytes that a transaction or dialog keeps. A piece of Node's shared pool would keep all 8 kB of it alive. */
export function unpooled(...pieces: Buffer[]): Buffer {
  const whole = Buffer.allocUnsafeSlow(pieces.reduce((sum, { length }) => sum + length, 0));
  pieces.reduce((at, piece) => at + piece.copy(whole, at), 0);
  return whole;
}
const ODD_SPELLINGS = new Map(
  ['Call-ID', 'CSeq', 'RAck', 'RSeq', 'Min-SE', 'MIME-Version', 'SIP-ETag', 'SIP-If-Match', 'WWW-Authenticate'].map(
    (name) => [name.toLowerCase(), name],
  ),
);

/** drachtio-srf puts names in lower case, and not every peer ignores case as it should. */
function spell(name: string): string {
  if (name.startsWith('x-')) return name;
  const long = name.length === 1 ? headerKey(name) : name;
  return ODD_SPELLINGS.get(long.toLowerCase()) ?? long.replace(/(?:^|-)[a-z]/g, (initial) => initial.toUpperCase());
}

/** A request or a response. Headers keep their order; Content-Length is not among them, but follows from the body. */
export class SipMessage {
  /** Empty in a response. */
  readonly method: string;
  readonly uri: string;
  /** 0 in a request. */
  readonly status: number;
  readonly reason: string;
  body: Buffer;
  #headers: { key: string; name: string; value: string }[] = [];

  constructor(start: StartLine, headers: Iterable<Header> = [], body: Buffer = NO_BODY) {
    const line = { method: '', uri: '', status: 0, reason: '', ...start };
    this.method = line.method;
    this.uri = line.uri;
    this.status = line.status;
    this.reason = line.reason;
    this.body = body;
    for (const [name, value] of headers) this.add(name, value);
  }

  get succeeded(): boolean {
    return isSuccess(this.status);
  }

  /** Look-ups take the long name in lower case. */
  get(key: string): string | undefined {
    return this.#headers.find((header) => header.key === key)?.value;
  }

  lines(key: string): string[] {
    return this.#headers.filter((header) => header.key === key).map(({ value }) => value);
  }

  list(key: string): string[] {
    return this.lines(key).flatMap(splitList);
  }

  /** Whether Require or Supported names an option. */
  names(key: string, option: string): boolean {
    return this.list(key).some((entry) => entry.toLowerCase() === option);
  }

  only(...keys: string[]): Header[] {
    return keys.flatMap((key) => this.lines(key).map((value): Header => [key, value]));
  }

  except(...keys: string[]): Header[] {
    return this.#headers.filter(({ key }) => !keys.includes(key)).map(({ name, value }) => [name, value]);
  }

  add(name: string, value: string): void {
    this.#headers.push({ key: headerKey(name), name, value });
  }

  /** Replaces the first header of that name, or adds one. */
  set(key: string, value: string): void {
    const header = this.#headers.find((candidate) => candidate.key === key);
    if (header) header.value = value;
    else this.add(key, value);
  }

  remove(key: string): void {
    this.#headers = this.#headers.filter((header) => header.key !== key);
  }

  copy(): SipMessage {
    return new SipMessage(
      { method: this.method, uri: this.uri, status: this.status, reason: this.reason },
      this.except(),
      this.body,
    );
  }

  toBytes(): Buffer {
    let head = this.method ? `${this.method} ${this.uri} SIP/2.0\r\n` : `SIP/2.0 ${this.status} ${this.reason}\r\n`;
    for (const { name, value } of this.#headers) head += `${spell(name)}: ${value}\r\n`;
    return unpooled(Buffer.from(`${head}Content-Length: ${this.body.length}\r\n\r\n`), this.body);
  }
}

/** The headers that tie a response to its request (RFC 3261 8.2.6.2). */
export const ECHOED = ['via', 'from', 'to', 'call-id', 'cseq'];

export const responseTo = (request: SipMessage, status: number, headers: readonly Header[] = []): SipMessage =>
  new SipMessage({ status, reason: reasonPhrase(status) }, [...request.only(...ECHOED), ...headers]);
