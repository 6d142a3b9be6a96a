// The elements of a group call request (TS 23.379 10.6.2.2.7 to .9) that mcptt-info has no place for.

import type { GroupId, UserId } from '../../core/identity.js';
import { BodyError, findPart } from '../../sip/multipart.js';
import type { Body } from '../../sip/types.js';
import { EXTENSION } from './extension.js';
import { childOf, childrenOf, type Element, element, type Markup, optional, parseXml, textOf } from './xml.js';
import { flagOf, groupIdOf, listed, userIdOf } from './xml-values.js';

export const RESOURCE_LISTS_TYPE = 'application/resource-lists+xml';
const RESOURCE_LISTS = 'urn:ietf:params:xml:ns:resource-lists';
const MAX_DETAIL_LENGTH = 200;

/** What became of one listed group or user. */
export interface CallResult {
  readonly id: string;
  /** `ok`, or the reason. */
  readonly code: string;
  readonly detail?: string;
}

export interface CallExtension {
  readonly temporaryGroup?: boolean;
  readonly groups?: readonly GroupId[];
  /** The caller asked for the floor. In a focus's own SDP that would be a request by the focus. */
  readonly implicitRequest?: boolean;
  readonly results?: readonly CallResult[];
}

export function writeCallExtension({ temporaryGroup, groups, implicitRequest, results = [] }: CallExtension): Markup {
  return element(
    'call',
    { xmlns: EXTENSION },
    optional('temporary-group', temporaryGroup),
    groups && element('groups', {}, ...groups.map((id) => optional('group', id))),
    optional('implicit-floor-request', implicitRequest),
    ...results.map(({ id, code, detail }) => element('result', { id, code }, detail?.slice(0, MAX_DETAIL_LENGTH))),
  );
}

export function readCallExtension(anyExt: Element | undefined): CallExtension | undefined {
  const call = childOf(anyExt, EXTENSION, 'call');
  if (!call) return undefined;
  const groups = childOf(call, EXTENSION, 'groups');
  const results = childrenOf(call, EXTENSION, 'result').map((result) => {
    const code = result.getAttribute('code') ?? '';
    if (!/^[a-z0-9-]{1,64}$/.test(code)) throw new BodyError("a result's code is missing or malformed");
    return { id: groupIdOf("a result's id", result.getAttribute('id')), code, detail: textOf(result) };
  });
  return {
    temporaryGroup: flagOf(childOf(call, EXTENSION, 'temporary-group')),
    groups: groups && listed(childrenOf(groups, EXTENSION, 'group')).map((id) => groupIdOf('group', textOf(id))),
    implicitRequest: flagOf(childOf(call, EXTENSION, 'implicit-floor-request')),
    results: results.length > 0 ? results : undefined,
  };
}

/** The MCPTT ID list, as in an ad hoc group call (RFC 5366). */
export function readUserList(parts: readonly Body[]): UserId[] | undefined {
  const part = findPart(parts, RESOURCE_LISTS_TYPE);
  if (!part) return undefined;
  const entries = parseXml(part.text, RESOURCE_LISTS, 'resource-lists').getElementsByTagNameNS(RESOURCE_LISTS, 'entry');
  return listed([...entries]).map((entry) => userIdOf("an entry's uri", entry.getAttribute('uri')));
}
