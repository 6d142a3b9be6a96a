import { domainOf, type GroupId } from '../core/identity.js';
import type { Regroup } from '../core/regroup.js';
import type { Messenger, PartnerOutcome } from '../regroup/types.js';
import type { Response } from '../sip/types.js';
import { writeMcpttInfo } from './bodies/mcptt-info.js';
import { writeRegroupNotice } from './bodies/regroup-notice.js';
import type { Partner } from './partner.js';
import { codeOf, failureOf, hasWarning } from './regroup-answers.js';
import type { Signalling } from './signalling.js';

const SILENT: PartnerOutcome = { result: 'unreachable', detail: 'no answer' };

/**
 * Tells partners of our regroups from a preconfigured group: one MESSAGE to each, for all of its groups (TS 24.379
 * 16.2.3) or all of its users (16.3.3). `first` is the first of those.
 */
export class RegroupMessenger implements Messenger {
  readonly #partners: readonly Partner[];
  readonly #signalling: Signalling;

  constructor(partners: readonly Partner[], signalling: Signalling) {
    this.#partners = partners;
    this.#signalling = signalling;
  }

  async notify(first: GroupId, regroup: Regroup, signal: AbortSignal): Promise<PartnerOutcome> {
    const response = await this.#send('create', first, regroup, signal);
    if (!response) return SILENT;
    // Another gateway answers 200 as the standard asks, and warns that it reaches none of the users.
    if (response.status < 300 && codeOf(response) !== 'no-user-reached') return { result: 'ok' };
    return failureOf(
      response,
      regroup.groups.filter((group) => domainOf(group) === domainOf(first)),
    );
  }

  async tearDown(first: GroupId, regroup: Regroup, signal: AbortSignal): Promise<PartnerOutcome> {
    const response = await this.#send('remove', first, regroup, signal);
    if (!response) return SILENT;
    const gone = response.status < 300 || response.status === 404 || hasWarning(response, 163);
    return gone ? { result: 'ok' } : failureOf(response);
  }

  #send(action: 'create' | 'remove', first: GroupId, regroup: Regroup, signal: AbortSignal) {
    const partner = this.#partners.find(({ domain }) => domain === domainOf(first));
    return new Promise<Response | undefined>((resolve) => {
      const abandon = (): void => resolve(undefined);
      if (!partner || signal.aborted) {
        abandon();
        return;
      }
      const users = regroup.affiliated?.filter((user) => domainOf(user) === partner.domain);
      const parts = [
        writeMcpttInfo({ requestUri: first, callingUser: regroup.creator, callingGroup: regroup.id }),
        writeRegroupNotice({ action, regroup, users }),
      ];
      const target = this.#signalling.target('controlling', partner, users ? 'participating' : 'controlling', parts);
      signal.addEventListener('abort', abandon, { once: true });
      void this.#signalling.endpoint.request('MESSAGE', target).then((response) => {
        signal.removeEventListener('abort', abandon);
        partner.answered(response);
        resolve(response);
      });
    });
  }
}
