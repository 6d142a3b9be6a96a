// A MESSAGE with a regroup body (TS 24.379 clause 16). The domain of the regroup's ID says who controls it.

import { domainOf, type GroupId, parseGroupId, parseUserId } from '../core/identity.js';
import { isRefusal } from '../core/regroup-rules.js';
import type { RegroupDesk } from '../regroup/types.js';
import { quote } from '../sip/headers.js';
import type { Request } from '../sip/types.js';
import type { Member } from './affiliations.js';
import type { McpttInfo } from './bodies/mcptt-info.js';
import type { RegroupNotice } from './bodies/regroup-notice.js';
import type { Directory } from './directory.js';
import type { Partner } from './partner.js';
import { Refusal } from './refusal.js';
import { refusalOf } from './regroup-answers.js';
import type { McxServices } from './signalling.js';

const MAX_WARNINGS = 5;

export interface RegroupMessage {
  readonly request: Request;
  readonly notice: RegroupNotice;
  readonly info: McpttInfo;
  readonly senders: readonly Partner[];
  /** @throws Refusal if the sender cannot speak for the calling user */
  readonly caller: () => Member;
}

export class RegroupMessages {
  readonly #services: McxServices;
  readonly #directory: Directory;

  constructor(services: McxServices, directory: Directory) {
    this.#services = services;
    this.#directory = directory;
  }

  async take(message: RegroupMessage): Promise<void> {
    const { notice, request } = message;
    if (notice.groups.length > 0 && notice.users.length > 0) {
      throw new Refusal({ warning: 150 }, 'a regroup is of groups or of users, never both');
    }
    let warnings: readonly string[] = [];
    if (this.#onlyTells(message)) this.#told(message);
    else if (this.#isOurs(notice.id)) warnings = await this.#control(message, this.#directory.desk);
    else warnings = await this.#follow(message, this.#directory.desk);
    const texts = warnings.map((text) => `399 ${this.#services.config.mcx.domain} ${quote(text.slice(0, 300))}`);
    request.respond(200, { headers: texts.length > 0 ? { Warning: texts.join(', ') } : {} });
  }

  #isOurs(id: GroupId): boolean {
    return domainOf(id) === this.#services.config.mcx.domain;
  }

  /** Whether this is a notice to the gateway as a member of the partner's groups, and no request. */
  #onlyTells({ notice, info }: RegroupMessage): boolean {
    const { identity } = this.#services.signalling;
    const { id, action, preconfiguredGroup, groups, users } = notice;
    if (users.length > 0 ? users.every((user) => user === identity) : info.requestUri === identity) return true;
    if (action === 'remove' || this.#isOurs(id)) return false;
    return !preconfiguredGroup || (users.length === 0 && !groups.some((group) => this.#isOurs(group)));
  }

  /** Our radios are on the constituent, and stay there. */
  #told({ notice, info, senders }: RegroupMessage): void {
    const { id, action } = notice;
    this.#services.log.info({ regroup: id, group: info.callingGroup, action }, 'told of a regroup');
    const theirs = [...this.#directory.partnerGroups.values()].filter(({ partner }) => senders.includes(partner));
    const names = [parseGroupId(info.callingGroup ?? ''), ...notice.groups];
    const named = theirs.filter(({ config }) => names.includes(config.id));
    // A standard notice need not say which group it is about.
    for (const group of named.length > 0 ? named : theirs) group.detour.told(action, id);
  }

  /** As the controlling function (16.2.3, 16.3.3). Gives the regroup's warnings. */
  async #control({ notice, caller }: RegroupMessage, desk: RegroupDesk): Promise<string[]> {
    const { id, action, groups, users, preconfiguredGroup, extension } = notice;
    const { user } = caller();
    if (action === 'remove') {
      const result = await desk.remove(id, user);
      if (result === 'not-found') throw new Refusal({ warning: 163 }, `${id} is no regroup from a preconfigured group`);
      if (result !== 'deleted') throw refusalOf(result, action);
      return [];
    }
    if (!preconfiguredGroup) throw new Refusal({ warning: 150 }, 'preconfigured-group is missing');
    const lists = { groups, users: users.length > 0 ? users : undefined };
    const result = await desk.create({ ...extension, ...lists, creator: user, preconfiguredGroup }, id);
    if (isRefusal(result)) throw refusalOf(result);
    const texts = result.warnings.map(({ code, detail }) => `${code}: ${detail}`);
    const more = texts.length - MAX_WARNINGS;
    return more > 0 ? [...texts.slice(0, MAX_WARNINGS), `and ${more} more`] : texts;
  }

  /** As the non-controlling function of our groups (16.2.4), or the participating function of our radios (16.3.2). */
  async #follow({ notice, info, senders }: RegroupMessage, desk: RegroupDesk): Promise<string[]> {
    const { id, action, groups, users, preconfiguredGroup, extension } = notice;
    const partner = senders.find(({ domain }) => domain === domainOf(id));
    const creator = parseUserId(info.callingUser ?? '');
    if (!partner) {
      throw new Refusal({ warning: action === 'create' ? 160 : 161 }, `only ${domainOf(id)} speaks for ${id}`);
    }
    partner.heard();
    if (action === 'remove') {
      const refusal = await desk.leave(id);
      // After a 4xx the partner would not try again.
      if (refusal) throw new Refusal(503, `${refusal.code}: ${refusal.detail}`);
      return [];
    }
    if (!creator) throw new Refusal({ warning: 141 }, 'mcptt-calling-user-id is missing, or is not a SIP URI');
    const proposal = { ...extension, id, creator, groups, preconfiguredGroup };
    const refusal =
      users.length > 0
        ? desk.consider(partner.domain, { ...proposal, users })
        : await desk.join(partner.domain, proposal);
    if (refusal) throw refusalOf(refusal);
    if (users.length === 0) return [];
    const detail = `The gateway cannot address a radio singly, so it reaches none of ${users.join(' ')}`;
    this.#services.log.warn({ regroup: id, users }, 'radios in a user regroup are not reached');
    this.#services.metrics.regroupRefusals.inc({ code: 'no-user-reached', origin: 'sip' });
    this.#services.events.publish({
      type: 'regroup-refused',
      user: creator,
      groups: [id],
      code: 'no-user-reached',
      detail,
    });
    return [`no-user-reached: ${detail}`];
  }
}
