// Digest authentication (RFC 7616), for HTTP and for SIP.

import { createHash, createHmac, randomBytes, timingSafeEqual } from 'node:crypto';

export interface Credentials {
  readonly username: string;
  readonly password: string;
}

export interface DigestRequest {
  readonly method: string;
  readonly uri: string;
  /** Its source address, if the challenge was bound to one. */
  readonly client?: string;
}

const HASHES = new Map([
  ['MD5', 'md5'],
  ['SHA-256', 'sha256'],
]);
const MAX_HEADER = 4096;
const NONCE_MS = 30_000;
const MAX_SPENT = 10_000;

/** The parameters of a Digest header, by their names in lower case. Of several challenges, the first counts. */
export function digestParameters(header: string): Map<string, string> | undefined {
  const start = header.length <= MAX_HEADER ? /(?:^|,)\s*Digest\s/i.exec(header) : null;
  if (!start) return undefined;
  const parameters = new Map<string, string>();
  const list = header.slice(start.index + start[0].length);
  for (const [, name = '', quoted, token = ''] of list.matchAll(
    /[\s,]*([\w-]+)\s*=\s*(?:"((?:[^"\\]|\\.)*)"|([^\s,]*))/gy,
  )) {
    parameters.set(name.toLowerCase(), quoted?.replace(/\\(.)/g, '$1') ?? token);
  }
  return parameters;
}

/** The `response` that goes with the other parameters of an Authorization header. None for an unknown algorithm. */
export function digestResponse(
  parameters: ReadonlyMap<string, string>,
  password: string,
  method: string,
): string | undefined {
  const algorithm = HASHES.get((parameters.get('algorithm') ?? 'MD5').toUpperCase());
  if (!algorithm) return undefined;
  const hash = (...parts: string[]): string => createHash(algorithm).update(parts.join(':')).digest('hex');
  const values = (...names: string[]): string[] => names.map((name) => parameters.get(name) ?? '');
  const once = parameters.has('qop') ? values('nonce', 'nc', 'cnonce', 'qop') : values('nonce');
  return hash(hash(...values('username', 'realm'), password), ...once, hash(method, ...values('uri')));
}

/** The Authorization header that answers a challenge, unless that asks for something other than Digest with `auth`. */
export function answerChallenge(
  header: string,
  { username, password }: Credentials,
  { method, uri }: DigestRequest,
): string | undefined {
  const challenge = digestParameters(header);
  const qop = challenge?.get('qop')?.split(/\s*,\s*/);
  if (!challenge?.has('nonce') || qop?.includes('auth') === false) return undefined;
  const answer = new Map([...challenge].filter(([name]) => ['realm', 'nonce', 'opaque', 'algorithm'].includes(name)));
  answer.set('username', username).set('uri', uri);
  if (qop) answer.set('qop', 'auth').set('nc', '00000001').set('cnonce', randomBytes(8).toString('hex'));
  const response = digestResponse(answer, password, method);
  if (!response) return undefined;
  const written = [...answer.set('response', response)].map(([name, value]) =>
    ['qop', 'nc', 'algorithm'].includes(name) ? `${name}=${value}` : `${name}="${value.replace(/["\\]/g, '\\$&')}"`,
  );
  return `Digest ${written.join(', ')}`;
}

function same(a: string, b: string): boolean {
  const [one, other] = [Buffer.from(a), Buffer.from(b)];
  return one.length === other.length && timingSafeEqual(one, other);
}

/** Challenges and checks. Nonces are signed and not stored, so a flood of requests cannot push a real one out. */
export class DigestGuard {
  readonly #realm: string;
  readonly #now: () => number;
  readonly #key = randomBytes(32);
  /** Nonces that have let someone in, oldest first, and when they were made. */
  readonly #spent = new Map<string, number>();
  /** No nonce from before this counts, since the record of those that were spent is gone. */
  #forgottenUntil = -Infinity;

  /** `realm` has no comma or quote: some clients split a challenge at every comma. */
  constructor(realm: string, now = (): number => performance.now()) {
    this.#realm = realm;
    this.#now = now;
  }

  /** A WWW-Authenticate header. Over UDP, binding it to the `client` proves that the source address is real. */
  challenge(stale = false, client = ''): string {
    const nonce = this.#signed(`${Math.floor(this.#now())}.${randomBytes(8).toString('hex')}`, client);
    return `Digest realm="${this.#realm}", qop="auth", nonce="${nonce}"${stale ? ', stale=true' : ''}`;
  }

  /** Whose header it is. `stale`: the password is right, but the nonce is old, spent or not ours. */
  check<Account extends Credentials>(
    header: string,
    { method, uri, client = '' }: DigestRequest,
    accounts: readonly Account[],
  ): Account | 'wrong' | 'stale' {
    const given = digestParameters(header);
    if (given?.get('realm') !== this.#realm || given.get('uri') !== uri) return 'wrong';
    const account = accounts.find(({ username }) => username === given.get('username'));
    // An unknown user costs the same time as a known one.
    const expected = digestResponse(given, account?.password ?? '', method);
    if (!expected || !same(expected, given.get('response')?.toLowerCase() ?? '') || !account) return 'wrong';
    return this.#spend(given.get('nonce') ?? '', client) ? account : 'stale';
  }

  #signed(text: string, client: string): string {
    return `${text}.${createHmac('sha256', this.#key).update(`${text} ${client}`).digest('hex').slice(0, 32)}`;
  }

  #spend(nonce: string, client: string): boolean {
    const made = parseInt(nonce, 10);
    const ours = same(nonce, this.#signed(nonce.slice(0, nonce.lastIndexOf('.')), client));
    if (!ours || this.#now() - made > NONCE_MS || made <= this.#forgottenUntil || this.#spent.has(nonce)) return false;
    this.#spent.set(nonce, made);
    for (const [oldest, at] of this.#spent) {
      if (this.#spent.size <= MAX_SPENT && this.#now() - at <= NONCE_MS) break;
      this.#forgottenUntil = Math.max(this.#forgottenUntil, at);
      this.#spent.delete(oldest);
    }
    return true;
  }
}
