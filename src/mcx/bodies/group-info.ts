// The elements of TS 24.481 7.2.4.2 that both group documents and GMOP requests hold.

import { type Codec, CODECS } from '../../core/codec.js';
import type { GroupId } from '../../core/identity.js';
import type { Regroup, Security } from '../../core/regroup.js';
import type { Proposal } from '../../regroup/types.js';
import { BodyError } from '../../sip/multipart.js';
import { knownOf, readRegroupExtension, writeRegroupExtension } from './extension.js';
import { childOf, childrenOf, type Element, element, type Markup, optional, textOf } from './xml.js';
import { flagOf, groupIdOf, priorityOf, userIdOf } from './xml-values.js';

/** What is written here needs the prefix `mcpttgi` bound to it. */
export const GROUP_INFO = 'urn:3gpp:ns:mcpttGroupInfo:1.0';

/** An encoding is named as in SDP. */
const IMBE_ENCODING = 'X-TIA-P25-IMBE';

export const infoOf = (parent: Element | undefined, name: string): Element | undefined =>
  childOf(parent, GROUP_INFO, name);

export function writeEncodings(codecs: readonly Codec[]): Markup {
  const names = codecs.map((codec) => (codec === 'IMBE' ? IMBE_ENCODING : codec));
  return element(
    'mcpttgi:preferred-voice-encodings',
    {},
    ...names.map((name) => element('mcpttgi:encoding', { name })),
  );
}

export function readEncodings(parent: Element | undefined): Codec[] | undefined {
  const names = childrenOf(infoOf(parent, 'preferred-voice-encodings'), GROUP_INFO, 'encoding')
    .map((encoding) => encoding.getAttribute('name') ?? '')
    .map((name) => (name.toUpperCase() === IMBE_ENCODING ? 'IMBE' : name));
  return names.length > 0 ? knownOf(CODECS, names) : undefined;
}

/** Always both: to a reader, an absent one means true (7.2.8). */
export const writeProtection = ({ media, floor }: Security): (Markup | undefined)[] => [
  optional('mcpttgi:protect-media', media),
  optional('mcpttgi:protect-floor-control-signalling', floor),
];

export function readProtection(parent: Element | undefined): Partial<Security> {
  const media = flagOf(infoOf(parent, 'protect-media'));
  const floor = flagOf(infoOf(parent, 'protect-floor-control-signalling'));
  return { ...(media !== undefined && { media }), ...(floor !== undefined && { floor }) };
}

const constituents = (groups: readonly GroupId[]): Markup =>
  element(
    'mcpttgi:constituent-MCPTT-group-IDs',
    {},
    ...groups.map((id) => optional('mcpttgi:constituent-MCPTT-group-ID', id)),
  );

/** `extended` is false only in a simulated partner. */
const anyExtOf = (regroup: Regroup, extended: boolean): Markup | undefined =>
  optional(
    'mcpttgi:anyExt',
    extended ? writeRegroupExtension({ ...regroup, merge: !regroup.broadcast, priority: undefined }) : undefined,
  );

export const writeTemporary = (regroup: Regroup, extended: boolean): Markup =>
  element('mcpttgi:on-network-temporary', {}, constituents(regroup.groups), anyExtOf(regroup, extended));

/** The mark that a constituent bears. */
export function writeRegrouped(regroup: Regroup, extended: boolean): Markup {
  return element(
    'mcpttgi:on-network-regrouped',
    { 'temporary-MCPTT-group-ID': regroup.id, 'temporary-MCPTT-group-requestor': regroup.creator },
    constituents(regroup.groups),
    optional('mcpttgi:on-network-group-priority', regroup.priority),
    ...writeProtection(regroup.security),
    anyExtOf(regroup, extended),
  );
}

export const regroupIdOf = (mark: Element): GroupId =>
  groupIdOf('temporary-MCPTT-group-ID', mark.getAttribute('temporary-MCPTT-group-ID'));

/** The extension may be in the mark's `anyExt` or in that of the operation around it. */
export function readRegrouped(operation: Element): Proposal {
  const mark = infoOf(operation, 'on-network-regrouped');
  if (!mark) throw new BodyError(`${operation.localName} has no on-network-regrouped in ${GROUP_INFO}`);
  const [inner, outer] = [infoOf(mark, 'anyExt'), childOf(operation, operation.namespaceURI ?? '', 'anyExt')];
  const extension = readRegroupExtension(inner) ?? readRegroupExtension(outer);
  const listed = childrenOf(infoOf(mark, 'constituent-MCPTT-group-IDs'), GROUP_INFO, 'constituent-MCPTT-group-ID');
  return {
    id: regroupIdOf(mark),
    creator: userIdOf('temporary-MCPTT-group-requestor', mark.getAttribute('temporary-MCPTT-group-requestor')),
    groups: listed.map((id) => groupIdOf('constituent-MCPTT-group-ID', textOf(id))),
    priority: priorityOf(infoOf(mark, 'on-network-group-priority')),
    security: readProtection(mark),
    broadcast: extension?.broadcast,
    services: extension?.services,
    lmrE2ee: extension?.lmrE2ee,
    codecs: extension?.codecs ?? readEncodings(inner) ?? readEncodings(outer),
    groupLevels: extension?.groupLevels,
  };
}
