// Per-group affiliation, TS 24.379 9.3.1

import { findPart } from '../../sip/multipart.js';
import type { Body } from '../../sip/types.js';
import { childOf, childrenOf, documentOf, element, optional, parseXml, textOf } from './xml.js';

export const PIDF_TYPE = 'application/pidf+xml';
const PIDF = 'urn:ietf:params:xml:ns:pidf';
const MCPTT = 'urn:3gpp:ns:mcpttPresInfo:1.0';

/** The only Expires that affiliates. It overflows a timer, so it stays text. */
export const FOR_EVER = '4294967295';

export interface GroupPresence {
  readonly group: string;
  /** A user with no client is not affiliated. */
  readonly users: readonly { readonly id: string; readonly clients: readonly string[] }[];
  readonly publicationId?: string;
}

export function readPidf(parts: readonly Body[]): GroupPresence | undefined {
  const part = findPart(parts, PIDF_TYPE);
  if (!part) return undefined;
  const presence = parseXml(part.text, PIDF, 'presence');
  return {
    group: presence.getAttribute('entity') ?? '',
    users: childrenOf(presence, PIDF, 'tuple').map((tuple) => ({
      id: tuple.getAttribute('id') ?? '',
      clients: childrenOf(childOf(tuple, PIDF, 'status'), MCPTT, 'affiliation').map(
        (affiliation) => affiliation.getAttribute('client') ?? '',
      ),
    })),
    publicationId: textOf(childOf(presence, MCPTT, 'p-id')),
  };
}

export function writePidf({ group, users, publicationId }: GroupPresence, expires?: Date): Body {
  const tuples = users.map(({ id, clients }) => {
    const affiliations = clients.map((client) =>
      element('mcpttPI10:affiliation', { client: client || undefined, expires: expires?.toISOString() }),
    );
    return element('tuple', { id }, element('status', {}, ...affiliations));
  });
  const attributes = { xmlns: PIDF, 'xmlns:mcpttPI10': MCPTT, entity: group };
  const presence = element('presence', attributes, ...tuples, optional('mcpttPI10:p-id', publicationId));
  return { type: PIDF_TYPE, text: documentOf(presence) };
}
