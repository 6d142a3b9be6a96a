// Our extension: the requests that the master of a merge hands back to a slave, in its BYE.

import { BodyError, findPart } from '../../sip/multipart.js';
import type { Body, Content } from '../../sip/types.js';
import { EXTENSION } from './extension.js';
import { MAX_AGE_MS, numberOf } from './floor-request.js';
import { MCPTT_INFO_TYPE } from './mcptt-info.js';
import { childOf, childrenOf, documentOf, element, optional, parseXml } from './xml.js';

const NAMESPACE = 'urn:3gpp:ns:mcpttInfo:1.0';
const MAX_REQUESTS = 253;

export interface HandedRequest {
  /** The last of its Track Info references. */
  readonly reference: number;
  readonly ageMs: number;
  /** Its talker lost the floor in the merge. */
  readonly displaced: boolean;
}

/** In the master's order. Empty if the BYE has none. */
export function readHandedQueue(parts: readonly Body[]): HandedRequest[] {
  const part = findPart(parts, MCPTT_INFO_TYPE);
  const params = part && childOf(parseXml(part.text, NAMESPACE, 'mcpttinfo'), NAMESPACE, 'mcptt-Params');
  const requests = childrenOf(childOf(childOf(params, NAMESPACE, 'anyExt'), EXTENSION, 'queue'), EXTENSION, 'request');
  if (requests.length > MAX_REQUESTS) throw new BodyError(`the queue has more than ${MAX_REQUESTS} requests`);
  return requests.map((request) => ({
    reference: numberOf(request.getAttribute('reference'), 'reference', 0xffffffff),
    ageMs: numberOf(request.getAttribute('age'), 'age', MAX_AGE_MS),
    displaced: ['true', '1'].includes(request.getAttribute('displaced') ?? ''),
  }));
}

export function writeHandedQueue(requests: readonly HandedRequest[]): Content {
  const entries = requests.map(({ reference, ageMs, displaced }) =>
    element('request', {
      reference: String(reference),
      age: String(Math.min(Math.round(ageMs), MAX_AGE_MS)),
      displaced: displaced ? 'true' : undefined,
    }),
  );
  const params = optional('mcptt-Params', optional('anyExt', element('queue', { xmlns: EXTENSION }, ...entries)));
  return {
    // A peer that does not know the body must not refuse the BYE for it (RFC 3261 20.11).
    headers: { 'Content-Disposition': 'render;handling=optional' },
    body: { type: MCPTT_INFO_TYPE, text: documentOf(element('mcpttinfo', { xmlns: NAMESPACE }, params)) },
  };
}
