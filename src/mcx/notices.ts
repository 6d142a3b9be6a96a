import type { GroupConfig } from '../config/schema.js';
import type { Regroup } from '../core/regroup.js';
import type { Member } from './affiliations.js';
import { writeMcpttInfo } from './bodies/mcptt-info.js';
import { writeRegroupNotice } from './bodies/regroup-notice.js';
import type { Partner } from './partner.js';
import type { McxServices } from './signalling.js';

const AT_ONCE = 16;
const MAX_WAITING = 50_000;

interface Notice {
  readonly action: 'create' | 'remove';
  readonly regroup: Regroup;
  /** The member's constituent. A user regroup has none. */
  readonly group?: GroupConfig;
  readonly member: Member;
}

/** Tells members that their group is regrouped, or no longer is. A large group does not flood its partner. */
export class Notices {
  readonly #services: McxServices;
  readonly #queues = new Map<Partner, { readonly waiting: Notice[]; readonly sending: Set<string> }>();

  constructor(services: McxServices) {
    this.#services = services;
  }

  send(notice: Notice): void {
    const { partner } = notice.member;
    const queue = this.#queues.get(partner) ?? { waiting: [], sending: new Set() };
    this.#queues.set(partner, queue);
    if (queue.waiting.length < MAX_WAITING) queue.waiting.push(notice);
    else this.#failed(notice, 'too many notices are waiting');
    this.#drain(partner);
  }

  close(): void {
    this.#queues.clear();
  }

  #drain(partner: Partner): void {
    const queue = this.#queues.get(partner);
    while (queue && queue.sending.size < AT_ONCE) {
      // One at a time for each user, so that a removal cannot overtake the creation.
      const next = queue.waiting.findIndex(({ member }) => !queue.sending.has(member.user));
      if (next < 0) return;
      const [notice] = queue.waiting.splice(next, 1) as [Notice];
      queue.sending.add(notice.member.user);
      void this.#deliver(notice).then(() => {
        queue.sending.delete(notice.member.user);
        this.#drain(partner);
      });
    }
  }

  async #deliver(notice: Notice): Promise<void> {
    const { action, regroup, group, member } = notice;
    const { signalling } = this.#services;
    const securityLowered = (['media', 'floor'] as const).some((key) => group?.security[key] && !regroup.security[key]);
    const parts = [
      writeMcpttInfo({ requestUri: member.user, callingUser: regroup.creator, callingGroup: group?.id ?? regroup.id }),
      writeRegroupNotice({ action, regroup, securityLowered, users: regroup.preconfiguredGroup && [member.user] }),
    ];
    const target = signalling.target('controlling', member.partner, 'participating', parts);
    const { status, reason } = await signalling.endpoint.request('MESSAGE', target);
    if (status >= 300) this.#failed(notice, `${status} ${reason}`);
  }

  #failed({ regroup, member }: Notice, cause: string): void {
    this.#services.log.warn(
      { regroup: regroup.id, user: member.user, cause },
      'a member could not be told of a regroup',
    );
  }
}
