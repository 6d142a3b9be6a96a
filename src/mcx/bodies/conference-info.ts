// RFC 4575 section 5

import { parseUserId, type UserId } from '../../core/identity.js';
import { BodyError, findPart } from '../../sip/multipart.js';
import type { Body } from '../../sip/types.js';
import { childOf, childrenOf, documentOf, type Element, element, optional, parseXml, textOf } from './xml.js';

export const CONFERENCE_INFO_TYPE = 'application/conference-info+xml';
const NAMESPACE = 'urn:ietf:params:xml:ns:conference-info';
/** A NOTIFY has to fit a datagram. */
const MAX_LIST_BYTES = 48_000;

export type Presence = 'connected' | 'on-hold';

export interface ConferenceInfo {
  readonly version: number;
  /** Only what has changed since the version before. */
  readonly partial: boolean;
  /** No presence: the user is not, or no longer, in the call. */
  readonly users: ReadonlyMap<UserId, Presence | undefined>;
}

function presenceOf(user: Element): Presence | undefined {
  const endpoints = childrenOf(user, NAMESPACE, 'endpoint');
  const statuses = endpoints
    .filter((endpoint) => endpoint.getAttribute('state') !== 'deleted')
    .map((endpoint) => textOf(childOf(endpoint, NAMESPACE, 'status')) ?? 'connected');
  if (user.getAttribute('state') === 'deleted') return undefined;
  if (endpoints.length === 0 || statuses.includes('connected') || statuses.includes('muted-via-focus'))
    return 'connected';
  return statuses.includes('on-hold') ? 'on-hold' : undefined;
}

export function readConferenceInfo(parts: readonly Body[]): ConferenceInfo | undefined {
  const part = findPart(parts, CONFERENCE_INFO_TYPE);
  if (!part) return undefined;
  const root = parseXml(part.text, NAMESPACE, 'conference-info');
  const version = root.getAttribute('version') ?? '0';
  if (!/^\d{1,10}$/.test(version)) throw new BodyError("the conference-info's version is not a number");
  const list = childOf(root, NAMESPACE, 'users');
  const users = childrenOf(list, NAMESPACE, 'user').flatMap((user) => {
    const id = parseUserId(user.getAttribute('entity') ?? '');
    return id ? [[id, presenceOf(user)] as const] : [];
  });
  const partial = root.getAttribute('state') === 'partial' && (!list || list.getAttribute('state') === 'partial');
  return { version: Number(version), partial, users: new Map(users) };
}

/** The full state. A list that is too long is cut short, and `user-count` tells. */
export function writeConferenceInfo(entity: string, version: number, users: ReadonlyMap<UserId, Presence>): Body {
  let bytes = 0;
  const entries = [];
  for (const [user, presence] of users) {
    const entry = element(
      'user',
      { entity: user },
      element('endpoint', { entity: user }, optional('status', presence)),
    );
    bytes += entry.xml.length;
    if (bytes > MAX_LIST_BYTES) break;
    entries.push(entry);
  }
  const root = element(
    'conference-info',
    { xmlns: NAMESPACE, entity, state: 'full', version: String(version) },
    optional('conference-state', optional('user-count', users.size)),
    element('users', {}, ...entries),
  );
  return { type: CONFERENCE_INFO_TYPE, text: documentOf(root) };
}
