// One step of the protocol, taken for each of some foreign groups.

import { setMaxListeners } from 'node:events';
import { domainOf, type GroupId } from '../core/identity.js';
import type { Refusal } from '../core/regroup-request.js';
import type { DescribeOutcome, PartnerFailure, PartnerOutcome } from './types.js';

const REQUESTS_PER_PARTNER = 8;
const MAX_DETAIL_LENGTH = 400;
const NOT_ASKED: PartnerFailure = { result: 'unreachable', detail: 'the time ran out' };

export type Outcomes<Outcome = PartnerOutcome> = ReadonlyMap<GroupId, Outcome | PartnerFailure>;

export class Rounds {
  readonly #timeoutMs: () => number;
  readonly #running = new Set<AbortController>();
  #closed = false;

  constructor(timeoutMs: () => number) {
    this.#timeoutMs = timeoutMs;
  }

  /** Gives an outcome for every group, in their order, within the timeout. A slow partner holds up no other. */
  async ask<Outcome>(
    groups: readonly GroupId[],
    step: (group: GroupId, signal: AbortSignal) => Promise<Outcome>,
  ): Promise<Outcomes<Outcome>> {
    const outcomes = new Map(groups.map((group): [GroupId, Outcome | PartnerFailure] => [group, NOT_ASKED]));
    if (groups.length === 0 || this.#closed) return outcomes;
    const round = new AbortController();
    setMaxListeners(0, round.signal);
    const work = async (queue: GroupId[]): Promise<void> => {
      for (let group = queue.shift(); group && !round.signal.aborted; group = queue.shift()) {
        outcomes.set(group, await step(group, round.signal));
      }
    };
    const workers = [...new Set(groups.map(domainOf))].flatMap((domain) => {
      const queue = groups.filter((group) => domainOf(group) === domain);
      return Array.from({ length: Math.min(queue.length, REQUESTS_PER_PARTNER) }, () => work(queue));
    });
    const timer = setTimeout(() => round.abort(), this.#timeoutMs());
    this.#running.add(round);
    try {
      await Promise.all(workers);
      return outcomes;
    } finally {
      clearTimeout(timer);
      this.#running.delete(round);
    }
  }

  close(): void {
    this.#closed = true;
    for (const round of this.#running) round.abort();
  }
}

/** A refusal outranks silence, since asking again would not help. */
export function failureOf(outcomes: Outcomes<PartnerOutcome | DescribeOutcome>, step: string): Refusal | undefined {
  let unreachable: Refusal | undefined;
  for (const [asked, outcome] of outcomes) {
    if (outcome.result === 'ok' || outcome.result === 'unknown') continue;
    const group = (outcome.result === 'refused' && outcome.group) || asked;
    const about = `${step} of ${group} (${outcome.detail.slice(0, MAX_DETAIL_LENGTH)})`;
    if (outcome.result === 'refused') {
      const detail = `${domainOf(group)} refused the ${about}; leave the group out, or take it up with that partner.`;
      return { code: 'partner-refused', group, partnerCode: outcome.code, detail };
    }
    const detail = `${domainOf(group)} did not answer the ${about}; ask again, or leave the group out.`;
    unreachable ??= { code: 'partner-unreachable', group, detail };
  }
  return unreachable;
}
