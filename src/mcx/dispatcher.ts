import { domainOf, type GroupId, parseGroupId, parseUserId } from '../core/identity.js';
import { parseNameAddr } from '../sip/headers.js';
import { splitBody } from '../sip/multipart.js';
import type { Body, DialogRequest, Handlers, Request } from '../sip/types.js';
import type { Member } from './affiliations.js';
import { type McpttInfo, MCPTT_INFO_TYPE, readMcpttInfo } from './bodies/mcptt-info.js';
import type { HomeGroup } from './home-group.js';
import type { PartnerGroup } from './partner-group.js';
import type { Partner } from './partner.js';
import { Refusal } from './refusal.js';
import { sdpOf } from './session.js';
import { ALLOW, hasFeatureTags, LINK_NAME, type McxServices } from './signalling.js';

export interface Directory {
  readonly partners: readonly Partner[];
  readonly homeGroups: ReadonlyMap<GroupId, HomeGroup>;
  readonly partnerGroups: ReadonlyMap<GroupId, PartnerGroup>;
}

/** A request with the partners that may have sent it: several can share a host. */
interface Vetted {
  readonly senders: readonly Partner[];
  readonly parts: readonly Body[];
  readonly info: McpttInfo;
}

function lookUp<T>(groups: ReadonlyMap<GroupId, T>, uri: string | undefined): T {
  const id = parseGroupId(uri ?? '');
  const group = id && groups.get(id);
  if (!group) throw new Refusal({ warning: 113 }, uri ? `${uri} is not served here` : 'mcptt-info names no group');
  return group;
}

/** Checks each request from outside a dialog, and gives it to the function that it is for (TS 24.379 6.3.1). */
export class Dispatcher {
  readonly #services: McxServices;
  readonly #directory: Directory;
  #closed = false;

  constructor(services: McxServices, directory: Directory) {
    this.#services = services;
    this.#directory = directory;
  }

  handlers(): Handlers {
    const guarded =
      <R extends Request>(handle: (request: R) => void) =>
      (request: R): void =>
        this.#services.signalling.guard(request, () => handle(request));
    return {
      invite: guarded((request) => this.#invite(request)),
      subscribe: guarded((request) => {
        const { group, member } = this.#affiliation(request);
        group.affiliations.subscribe(request, member);
      }),
      request: guarded((request) => this.#request(request)),
    };
  }

  close(): void {
    this.#closed = true;
  }

  #invite(request: DialogRequest): void {
    const vetted = this.#vet(request);
    const { info, senders } = vetted;
    if (!hasFeatureTags(request)) throw new Refusal(403, 'Accept-Contact lacks the MCPTT feature tags');
    if (info.sessionType !== undefined && !['prearranged', 'chat'].includes(info.sessionType)) {
      throw new Refusal({ warning: info.sessionType === 'private' ? 107 : 100 }, 'only group calls are served');
    }
    const focus = parseNameAddr(request.headerValues('Contact')[0])?.params.has('isfocus');
    const offer = () => {
      const found = sdpOf(vetted.parts);
      if (!found) throw new Refusal(488, 'the INVITE has no SDP offer');
      return found;
    };
    const target = parseGroupId(info.requestUri ?? '');
    if (info.callingGroup === undefined || (target && this.#directory.homeGroups.has(target))) {
      const group = lookUp(this.#directory.homeGroups, info.requestUri);
      if (focus) throw new Refusal({ warning: 128 }, `${group.config.id} is controlled here`);
      group.called(request, this.#member(vetted), info, offer());
      return;
    }
    const group = lookUp(this.#directory.partnerGroups, info.callingGroup);
    if (!senders.includes(group.partner))
      throw new Refusal({ warning: 179 }, `${group.config.id} is another partner's`);
    if (!focus) throw new Refusal({ warning: 104 }, 'an invitation to a group call must come from its focus');
    group.partner.heard();
    group.invited(request, offer());
  }

  #request(request: Request): void {
    if (request.method === 'PUBLISH') {
      const { group, member, parts } = this.#affiliation(request);
      group.affiliations.publish(request, member, parts);
      return;
    }
    this.#senders(request);
    if (request.method !== 'OPTIONS') throw new Refusal(405, `${request.method} is not served`, { Allow: ALLOW });
    request.respond(200, { headers: { Allow: ALLOW, Supported: 'timer', 'Allow-Events': 'presence' } });
  }

  #affiliation(request: Request): { group: HomeGroup; member: Member; parts: readonly Body[] } {
    const vetted = this.#vet(request);
    const id = parseGroupId(vetted.info.requestUri ?? '');
    const group = id && this.#directory.homeGroups.get(id);
    if (!group) throw new Refusal(403, `${vetted.info.requestUri ?? 'the group'} is not homed here`);
    const member = this.#member(vetted);
    group.requireMember(member.user);
    return { group, member, parts: vetted.parts };
  }

  #senders(request: Request): Partner[] {
    const senders = this.#directory.partners.filter((partner) => partner.signalsFrom(request.source.host));
    if (senders.length === 0) {
      this.#services.metrics.badInput.inc({ link: LINK_NAME, reason: 'unknown-peer' });
      throw new Refusal({ warning: 179 }, `${request.source.host} is not a partner`);
    }
    if (this.#closed) throw new Refusal(503, 'the gateway is stopping');
    // The server passes on a request for a dialog that it does not know, such as one from before a restart.
    if (parseNameAddr(request.header('To'))?.params.has('tag')) throw new Refusal(481, 'no such dialog');
    return senders;
  }

  #vet(request: Request): Vetted {
    const senders = this.#senders(request);
    const unsupported = request
      .headerValues('Require')
      .filter((option) => option !== 'timer' && /^[\w.-]+$/.test(option));
    if (unsupported.length > 0)
      throw new Refusal(420, 'a required extension is not supported', { Unsupported: unsupported.join(', ') });
    const parts = splitBody(request.body);
    const info = readMcpttInfo(parts);
    if (!info) throw new Refusal(400, `the request has no ${MCPTT_INFO_TYPE} part`);
    return { senders, parts, info };
  }

  #member({ senders, info }: Vetted): Member {
    const user = parseUserId(info.callingUser ?? '');
    if (!user) throw new Refusal({ warning: 141 }, 'mcptt-calling-user-id is missing, or is not a SIP URI');
    const partner = senders.find(({ domain }) => domain === domainOf(user));
    if (!partner) throw new Refusal({ warning: 116 }, `${user} is not a user of the partner that sent this`);
    partner.heard();
    return { user, partner };
  }
}
