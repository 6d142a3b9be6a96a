// TS 24.379 F.7

import type { GroupId, UserId } from '../../core/identity.js';
import type { Regroup } from '../../core/regroup.js';
import { BodyError, findPart } from '../../sip/multipart.js';
import type { Body } from '../../sip/types.js';
import { readRegroupExtension, type RegroupExtension, writeRegroupExtension } from './extension.js';
import { childOf, childrenOf, documentOf, type Element, element, optional, parseXml, textOf } from './xml.js';
import { groupIdOf, listed, quoted, userIdOf } from './xml-values.js';

export const REGROUP_NOTICE_TYPE = 'application/vnd.3gpp.mcptt-regroup+xml';
const NAMESPACE = 'urn:3gpp:ns:preconfiguredRegroup:1.0';

type Action = 'create' | 'remove';

export interface RegroupNotice {
  readonly action: Action;
  readonly id: GroupId;
  readonly preconfiguredGroup?: GroupId;
  readonly groups: readonly GroupId[];
  readonly users: readonly UserId[];
  readonly extension?: Partial<RegroupExtension>;
}

interface Telling {
  readonly action: Action;
  readonly regroup: Regroup;
  readonly securityLowered?: boolean;
  /** Those who are told. They take the place of the groups. */
  readonly users?: readonly UserId[];
}

export function writeRegroupNotice({ action, regroup, securityLowered, users }: Telling): Body {
  const created = action === 'create';
  const list = (item: string, ids: readonly string[]) =>
    element(`${item}s-for-regroup`, {}, ...ids.map((id) => optional(item, id)));
  const params = element(
    'mcpttregroup-Params',
    {},
    optional('preconfig-group-id', optional('preconfigured-group', regroup.preconfiguredGroup)),
    element('mcptt-regroup-uri', {}, optional('mcptt-regroup-uri', regroup.id)),
    created && !users ? list('group', regroup.groups) : undefined,
    users && list('user', users),
    optional('regroup-action', action),
  );
  const anyExt = optional('anyExt', created ? writeRegroupExtension({ ...regroup, securityLowered }) : undefined);
  return { type: REGROUP_NOTICE_TYPE, text: documentOf(element('mcpttregroup', { xmlns: NAMESPACE }, params, anyExt)) };
}

export function readRegroupNotice(parts: readonly Body[]): RegroupNotice | undefined {
  const part = findPart(parts, REGROUP_NOTICE_TYPE);
  if (!part) return undefined;
  const root = parseXml(part.text, NAMESPACE, 'mcpttregroup');
  const params = childOf(root, NAMESPACE, 'mcpttregroup-Params');
  const field = (name: string): Element | undefined => childOf(params, NAMESPACE, name);
  const action = textOf(field('regroup-action')) ?? '';
  if (action !== 'create' && action !== 'remove') {
    throw new BodyError(`regroup-action is ${quoted(action)}, not create or remove`);
  }
  const list = (item: string): Element[] => listed(childrenOf(field(`${item}s-for-regroup`), NAMESPACE, item));
  const preconfigured = textOf(childOf(field('preconfig-group-id'), NAMESPACE, 'preconfigured-group'));
  return {
    action,
    // The text is that of the inner element of the same name, so a peer that leaves it out is understood too.
    id: groupIdOf('mcptt-regroup-uri', textOf(field('mcptt-regroup-uri'))),
    preconfiguredGroup: preconfigured ? groupIdOf('preconfigured-group', preconfigured) : undefined,
    groups: list('group').map((id) => groupIdOf('group', textOf(id))),
    users: list('user').map((id) => userIdOf('user', textOf(id))),
    extension: readRegroupExtension(childOf(root, NAMESPACE, 'anyExt')) ?? readRegroupExtension(field('anyExt')),
  };
}
