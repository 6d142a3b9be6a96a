// What stage 3 cannot carry, for `anyExt`. The schema is config/extension.xsd.

import { type Codec, CODECS, E2EE_LEVELS, type E2eeLevel } from '../../core/codec.js';
import type { Regroup, Service } from '../../core/regroup.js';
import { BodyError } from '../../sip/multipart.js';
import { childOf, childrenOf, type Element, element, type Markup, optional, textOf } from './xml.js';
import { flagOf, groupIdOf, priorityOf, quoted } from './xml-values.js';

export const EXTENSION = 'urn:x-lmr-mcx-iwf:extension:1';

const SERVICES: readonly Service[] = ['mcptt', 'mcdata', 'mcvideo'];

export interface RegroupExtension {
  /** One-way. */
  readonly broadcast: boolean;
  readonly lmrE2ee: E2eeLevel;
  /** Best first. */
  readonly codecs: readonly Codec[];
  readonly services: readonly Service[];
  /** Calls in progress on the constituents are to be merged. */
  readonly merge?: boolean;
  readonly securityLowered?: boolean;
  /** For bodies that have no element of their own for it. */
  readonly priority?: number;
  readonly groupLevels?: Regroup['groupLevels'];
}

export interface RefusalReason {
  readonly code: string;
  /** The group at fault. */
  readonly group?: string;
  readonly detail: string;
}

const list = (name: string, item: string, values: readonly string[]): Markup | undefined =>
  values.length > 0 ? element(name, {}, ...values.map((value) => element(item, {}, value))) : undefined;

export function writeRegroupExtension(regroup: RegroupExtension): Markup {
  return element(
    'regroup',
    { xmlns: EXTENSION },
    optional('broadcast', regroup.broadcast),
    optional('lmr-e2ee', regroup.lmrE2ee),
    list('codecs', 'codec', regroup.codecs),
    list('services', 'service', regroup.services),
    optional('merge', regroup.merge),
    optional('security-lowered', regroup.securityLowered),
    optional('priority', regroup.priority),
    ...Object.entries(regroup.groupLevels ?? {}).map(([id, level]) =>
      element('constituent', { id }, optional('lmr-e2ee', level)),
    ),
  );
}

/** The names that we know, in the sender's order. A later release may send others. */
export function knownOf<Name extends string>(known: readonly Name[], names: readonly string[]): Name[] {
  return [...new Set(names.flatMap((name) => known.filter((each) => each.toLowerCase() === name.toLowerCase())))];
}

function listOf<Name extends string>(parent: Element, item: string, known: readonly Name[]): Name[] | undefined {
  const items = childrenOf(childOf(parent, EXTENSION, `${item}s`), EXTENSION, item);
  const names = items.map((each) => textOf(each) ?? '');
  return names.length > 0 ? knownOf(known, names) : undefined;
}

/** An unknown level is an error: to guess could put clear speech where it is forbidden. */
function levelOf(parent: Element | undefined): E2eeLevel | undefined {
  const text = textOf(childOf(parent, EXTENSION, 'lmr-e2ee'));
  if (text === undefined) return undefined;
  const level = E2EE_LEVELS.find((each) => each === text);
  if (!level) throw new BodyError(`lmr-e2ee is ${quoted(text)}, not one of ${E2EE_LEVELS.join(', ')}`);
  return level;
}

/** Reads from an `anyExt`. What the sender left out stays undefined. */
export function readRegroupExtension(anyExt: Element | undefined): Partial<RegroupExtension> | undefined {
  const regroup = childOf(anyExt, EXTENSION, 'regroup');
  if (!regroup) return undefined;
  const levels = childrenOf(regroup, EXTENSION, 'constituent').map(
    (group) => [groupIdOf("a constituent's id", group.getAttribute('id')), levelOf(group)] as const,
  );
  return {
    broadcast: flagOf(childOf(regroup, EXTENSION, 'broadcast')),
    lmrE2ee: levelOf(regroup),
    codecs: listOf(regroup, 'codec', CODECS),
    services: listOf(regroup, 'service', SERVICES),
    merge: flagOf(childOf(regroup, EXTENSION, 'merge')),
    securityLowered: flagOf(childOf(regroup, EXTENSION, 'security-lowered')),
    priority: priorityOf(childOf(regroup, EXTENSION, 'priority')),
    groupLevels: Object.fromEntries(levels.filter(([, level]) => level)),
  };
}

/** For a group document's `list-service`. */
export const writeGroupExtension = (lmrE2ee: E2eeLevel): Markup =>
  element('group', { xmlns: EXTENSION }, optional('lmr-e2ee', lmrE2ee));

export const readGroupExtension = (listService: Element | undefined): E2eeLevel | undefined =>
  levelOf(childOf(listService, EXTENSION, 'group'));

export function writeRefusal({ code, group, detail }: RefusalReason): Markup {
  const children = [optional('code', code), optional('group', group), optional('detail', detail)];
  return element('refusal', { xmlns: EXTENSION }, ...children);
}

const MAX_DETAIL_LENGTH = 500;

export function readRefusal(parent: Element | undefined): RefusalReason | undefined {
  const refusal = childOf(parent, EXTENSION, 'refusal');
  const field = (name: string): string | undefined =>
    textOf(childOf(refusal, EXTENSION, name))?.slice(0, MAX_DETAIL_LENGTH);
  const code = field('code');
  if (code === undefined || !/^[a-z0-9-]{1,64}$/.test(code)) return undefined;
  return { code, group: field('group'), detail: field('detail') ?? '' };
}
