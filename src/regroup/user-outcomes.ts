import { domainOf } from '../core/identity.js';
import { noUserReached } from '../core/regroup-preconfigured.js';
import type { Refusal } from '../core/regroup-request.js';
import type { StoredRegroup } from '../store/types.js';
import type { Outcomes } from './round.js';

/**
 * A user regroup as the partners' answers leave it. Any one yes is success (TS 24.379 16.3.3.1). A partner that was
 * silent may have told its users, so they stay affiliated, and are invited to calls.
 */
export function withUserOutcomes(record: StoredRegroup, outcomes: Outcomes): StoredRegroup | Refusal {
  const { regroup, marked } = record;
  const { affiliated = [] } = regroup;
  const byPartner = new Map([...outcomes].map(([mark, outcome]) => [domainOf(mark), outcome]));
  const missed = affiliated.flatMap((user) => {
    const outcome = byPartner.get(domainOf(user));
    if (!outcome || outcome.result === 'ok') return [];
    const what = outcome.result === 'refused' ? 'refused' : 'did not answer';
    return {
      code: 'user-not-reached',
      user,
      detail: `${user} is not reached: its system ${what} (${outcome.detail}).`,
    };
  });
  if (missed.length === affiliated.length) return noUserReached(missed);
  const refused = (domain: string): boolean => byPartner.get(domain)?.result === 'refused';
  return {
    ...record,
    regroup: { ...regroup, affiliated: affiliated.filter((user) => !refused(domainOf(user))) },
    marked: marked.filter((mark) => !refused(domainOf(mark))),
    warnings: [...record.warnings, ...missed],
  };
}
