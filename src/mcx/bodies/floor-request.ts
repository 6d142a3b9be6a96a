// A non-controlling function's current talker, reported to the master of a merge: TS 24.379 F.5.

import { BodyError, findPart } from '../../sip/multipart.js';
import type { Body, Content } from '../../sip/types.js';
import type { TrackInfo } from '../floor/message.js';
import { EXTENSION } from './extension.js';
import { childOf, childrenOf, documentOf, type Element, element, optional, parseXml, textOf } from './xml.js';

const TYPE = 'application/vnd.3gpp.mcptt-floor-request+xml';
const NAMESPACE = 'urn:3gpp:ns:mcpttFloorRequest:1.0';
const MAX_REFERENCES = 16;
export const MAX_AGE_MS = 86_400_000;

export interface TalkerReport {
  readonly priority: number;
  readonly user: string | undefined;
  readonly track: TrackInfo;
  readonly indicator: number;
  /** Our extension: by last Track Info reference, how long the talker has talked and each request has been queued. */
  readonly agesMs: ReadonlyMap<number, number>;
}

export function numberOf(text: string | null | undefined, name: string, max: number): number {
  if (!/^\d{1,10}$/.test(text ?? '') || Number(text) > max) throw new BodyError(`${name} is not a number up to ${max}`);
  return Number(text);
}

export function readTalkerReport(parts: readonly Body[]): TalkerReport | undefined {
  const part = findPart(parts, TYPE);
  if (!part) return undefined;
  const root = parseXml(part.text, NAMESPACE, 'mcptt-floor-request');
  const field = (name: string, parent: Element | undefined = root): Element | undefined =>
    childOf(parent, NAMESPACE, name);
  const track = field('track-info');
  const references = childrenOf(track, NAMESPACE, 'floor-participant-reference');
  if (references.length === 0 || references.length > MAX_REFERENCES) {
    throw new BodyError(`track-info needs 1 to ${MAX_REFERENCES} floor-participant-reference elements`);
  }
  const ages = childrenOf(childOf(field('anyExt'), EXTENSION, 'ages'), EXTENSION, 'age');
  return {
    priority: numberOf(textOf(field('floor-priority')) ?? '0', 'floor-priority', 255),
    user: textOf(field('user-id')),
    track: {
      queueing: textOf(field('queueing-capability', track)) === '1',
      participantType: textOf(field('participant-type', track))?.slice(0, 32) ?? '',
      references: references.map((each) => numberOf(textOf(each), 'floor-participant-reference', 0xffffffff)),
    },
    indicator: numberOf(textOf(field('floor-indicator')) ?? '0', 'floor-indicator', 0xffff),
    agesMs: new Map(
      ages.map((age) => [
        numberOf(age.getAttribute('reference'), 'reference', 0xffffffff),
        numberOf(textOf(age), 'age', MAX_AGE_MS),
      ]),
    ),
  };
}

export function writeTalkerReport({ priority, user, track, indicator, agesMs }: TalkerReport, ssrc: number): Content {
  const ages = [...agesMs].map(([reference, ms]) =>
    element('age', { reference: String(reference) }, Math.min(Math.round(ms), MAX_AGE_MS)),
  );
  const root = element(
    'mcptt-floor-request',
    { xmlns: NAMESPACE },
    optional('floor-type', 'general'),
    optional('ssrc', ssrc),
    optional('floor-priority', priority),
    optional('user-id', user ?? ''),
    element(
      'track-info',
      {},
      optional('queueing-capability', Number(track.queueing)),
      optional('participant-type', track.participantType),
      ...track.references.map((reference) => optional('floor-participant-reference', reference)),
    ),
    optional('floor-indicator', indicator),
    optional('anyExt', element('ages', { xmlns: EXTENSION }, ...ages)),
  );
  const headers = { 'Info-Package': 'g.3gpp.mcptt-floor-request', 'Content-Disposition': 'Info-Package' };
  return { headers, body: { type: TYPE, text: documentOf(root) } };
}
