// TS 24.379 F.1

import { findPart } from '../../sip/multipart.js';
import type { Body } from '../../sip/types.js';
import { Refusal } from '../refusal.js';
import { EXTENSION } from './extension.js';
import { flagOf } from './xml-values.js';
import { type CallExtension, readCallExtension, writeCallExtension } from './temporary-call.js';
import {
  booleanOf,
  childOf,
  documentOf,
  type Element,
  element,
  type Markup,
  optional,
  parseXml,
  textOf,
} from './xml.js';

export const MCPTT_INFO_TYPE = 'application/vnd.3gpp.mcptt-info+xml';
const NAMESPACE = 'urn:3gpp:ns:mcpttInfo:1.0';

export interface McpttInfo {
  readonly sessionType?: string;
  readonly requestUri?: string;
  readonly callingUser?: string;
  readonly callingGroup?: string;
  readonly emergency?: boolean;
  readonly alert?: boolean;
  readonly imminentPeril?: boolean;
  /** Whose alert it is, when someone else cancels it. */
  readonly originatedBy?: string;
  readonly alertReceived?: boolean;
  readonly broadcast?: boolean;
  /** A non-controlling function's floor, as it is when the merge begins. */
  readonly floorState?: string;
  /** The constituent through which a user takes part in a temporary group's call. */
  readonly associatedGroup?: string;
  readonly clientId?: string;
  /** The priority of an implicit floor request. */
  readonly requestedPriority?: number;
  readonly functionalAlias?: string;
  readonly preconfiguredGroup?: string;
  readonly call?: CallExtension;
  /** In the affiliation of a radio, or of its gateway: the identity whose dialog carries the group's calls. */
  readonly gateway?: string | undefined;
}

export function readMcpttInfo(parts: readonly Body[]): McpttInfo | undefined {
  const part = findPart(parts, MCPTT_INFO_TYPE);
  if (!part) return undefined;
  const params = childOf(parseXml(part.text, NAMESPACE, 'mcpttinfo'), NAMESPACE, 'mcptt-Params');
  // An element's text is its wrapped value, so a peer that leaves the wrapper out is understood too.
  const field = (name: string): Element | undefined => {
    const found = childOf(params, NAMESPACE, name);
    if (found?.getAttribute('type') === 'Encrypted') throw new Refusal({ warning: 140 }, `${name} is encrypted`);
    return found;
  };
  const priority = textOf(childOf(field('anyExt'), NAMESPACE, 'user-requested-priority')) ?? '';
  return {
    sessionType: textOf(field('session-type')),
    requestUri: textOf(field('mcptt-request-uri')),
    callingUser: textOf(field('mcptt-calling-user-id')),
    callingGroup: textOf(field('mcptt-calling-group-id')),
    // Strictly, since a `false` cancels.
    emergency: flagOf(field('emergency-ind')),
    alert: flagOf(field('alert-ind')),
    imminentPeril: flagOf(field('imminentperil-ind')),
    originatedBy: textOf(field('originated-by')),
    alertReceived: booleanOf(field('alert-ind-rcvd')),
    broadcast: booleanOf(field('broadcast-ind')),
    floorState: textOf(field('floor-state')),
    associatedGroup: textOf(field('associated-group-id')),
    clientId: textOf(field('mcptt-client-id')),
    requestedPriority: /^\d+$/.test(priority) ? Math.min(Number(priority), 255) : undefined,
    functionalAlias: textOf(childOf(field('anyExt'), NAMESPACE, 'functional-alias-URI')),
    preconfiguredGroup: textOf(childOf(field('anyExt'), NAMESPACE, 'preconfigured-group-id')),
    call: readCallExtension(field('anyExt')),
    gateway: textOf(childOf(field('anyExt'), EXTENSION, 'gateway')),
  };
}

const wrapped = (name: string, wrapper: string, value: string | boolean | undefined): Markup | undefined =>
  value === undefined ? undefined : element(name, { type: 'Normal' }, element(wrapper, {}, value));

export function writeMcpttInfo(info: McpttInfo): Body {
  const extensions = [
    wrapped('functional-alias-URI', 'mcpttURI', info.functionalAlias),
    optional('user-requested-priority', info.requestedPriority),
    optional('preconfigured-group-id', info.preconfiguredGroup),
    info.call && writeCallExtension(info.call),
    info.gateway === undefined ? undefined : element('gateway', { xmlns: EXTENSION }, info.gateway),
  ];
  const params = element(
    'mcptt-Params',
    {},
    optional('session-type', info.sessionType),
    wrapped('mcptt-request-uri', 'mcpttURI', info.requestUri),
    wrapped('mcptt-calling-user-id', 'mcpttURI', info.callingUser),
    wrapped('mcptt-calling-group-id', 'mcpttURI', info.callingGroup),
    wrapped('emergency-ind', 'mcpttBoolean', info.emergency),
    wrapped('alert-ind', 'mcpttBoolean', info.alert),
    wrapped('imminentperil-ind', 'mcpttBoolean', info.imminentPeril),
    optional('broadcast-ind', info.broadcast),
    optional('floor-state', info.floorState),
    wrapped('associated-group-id', 'mcpttURI', info.associatedGroup),
    wrapped('originated-by', 'mcpttURI', info.originatedBy),
    wrapped('mcptt-client-id', 'mcpttString', info.clientId),
    wrapped('alert-ind-rcvd', 'mcpttBoolean', info.alertReceived),
    extensions.some(Boolean) ? element('anyExt', {}, ...extensions) : undefined,
  );
  return { type: MCPTT_INFO_TYPE, text: documentOf(element('mcpttinfo', { xmlns: NAMESPACE }, params)) };
}
