// Group management operations, TS 24.481 7.3

import type { Regroup } from '../../core/regroup.js';
import type { Proposal } from '../../regroup/types.js';
import { BodyError } from '../../sip/multipart.js';
import type { Body } from '../../sip/types.js';
import { readRefusal, type RefusalReason, writeRefusal } from './extension.js';
import { GROUP_INFO, readRegrouped, writeRegrouped } from './group-info.js';
import { childOf, documentOf, element, type Markup, parseXml } from './xml.js';

export const GMOP_TYPE = 'application/vnd.3gpp.GMOP+xml';
const GMOP = 'urn:3gpp:ns:mcpttGMOP:1.0';

const REGROUP_OPERATIONS = ['group-regroup-check', 'group-regroup-notification'] as const;
export type RegroupOperation = (typeof REGROUP_OPERATIONS)[number];

export type GmopRequest =
  | { readonly operation: RegroupOperation; readonly proposal: Proposal }
  | { readonly operation: 'get-excluding-memberlist' };

function bodyOf(kind: 'request' | 'response', content: Markup): Body {
  const root = element('document', { xmlns: GMOP, 'xmlns:mcpttgi': GROUP_INFO }, element(kind, {}, content));
  return { type: GMOP_TYPE, text: documentOf(root) };
}

export const writeRegroupRequest = (operation: RegroupOperation, regroup: Regroup, extended = true): Body =>
  bodyOf('request', element(operation, {}, writeRegrouped(regroup, extended)));

export const writeDocumentRequest = (): Body => bodyOf('request', element('get-excluding-memberlist', {}));

export function readGmopRequest(text: string): GmopRequest {
  const request = childOf(parseXml(text, GMOP, 'document'), GMOP, 'request');
  for (const operation of REGROUP_OPERATIONS) {
    const found = childOf(request, GMOP, operation);
    if (found) return { operation, proposal: readRegrouped(found) };
  }
  if (childOf(request, GMOP, 'get-excluding-memberlist')) return { operation: 'get-excluding-memberlist' };
  throw new BodyError(`the request holds none of ${REGROUP_OPERATIONS.join(', ')} and get-excluding-memberlist`);
}

export const writeGmopRefusal = (reason: RefusalReason): Body => bodyOf('response', writeRefusal(reason));

/** Stage 3 gives a refusal no body, so one that is not ours is no error. */
export function readGmopRefusal(text: string): RefusalReason | undefined {
  try {
    return readRefusal(childOf(parseXml(text, GMOP, 'document'), GMOP, 'response'));
  } catch (error) {
    if (error instanceof BodyError) return undefined;
    throw error;
  }
}
