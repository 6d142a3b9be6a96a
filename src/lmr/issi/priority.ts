// A link's tables between P25 priorities and the gateway's scale of 0-255. Each row holds until the next one.

import { type IssiLinkConfig, PRIORITY_KINDS } from '../../config/issi-link.js';

type TalkTable = IssiLinkConfig['talkPriorities'];

const octetOf = ({ kind, level }: TalkTable[number]): number => (PRIORITY_KINDS.indexOf(kind) << 4) | level;

const rowFor = <Row extends { priority: number }>(rows: readonly Row[], priority: number): Row | undefined =>
  rows.findLast((row) => row.priority <= priority) ?? rows[0];

/** A level below all the rows of its kind takes the first of them: a pre-emptive request stays pre-emptive. */
export function priorityOfOctet(table: TalkTable, octet: number): number {
  const ofKind = table.filter((row) => octetOf(row) >> 4 === octet >> 4);
  const rows = ofKind.length > 0 ? ofKind : table;
  return (rows.findLast((row) => octetOf(row) <= octet) ?? rows[0])?.priority ?? 0;
}

export function octetOfPriority(table: TalkTable, priority: number): number {
  const row = rowFor(table, priority);
  return row ? octetOf(row) : 0;
}

export const callLevel = (table: IssiLinkConfig['callPriorities'], priority: number): number =>
  rowFor(table, priority)?.level ?? 1;
