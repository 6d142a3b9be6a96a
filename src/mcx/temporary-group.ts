import { parseGroupId } from '../core/identity.js';
import type { Regroup } from '../core/regroup.js';
import type { DialogRequest } from '../sip/types.js';
import type { Member } from './affiliations.js';
import type { McpttInfo } from './bodies/mcptt-info.js';
import { HomeGroup, type People } from './home-group.js';
import { Refusal } from './refusal.js';
import type { Description } from './sdp/description.js';
import type { McxServices } from './signalling.js';

/** Takes users' calls to the ID of a regroup that the gateway controls. */
export class TemporaryGroup {
  readonly #regroup: Regroup;
  readonly #services: McxServices;
  readonly #constituents: readonly HomeGroup[];
  /** For its creator and those who may override, who need be in no constituent. */
  readonly #own: HomeGroup;

  constructor(regroup: Regroup, constituents: readonly HomeGroup[], services: McxServices, people: People) {
    const { creator } = regroup;
    const silenced = services.config.operators.some(({ id, may }) => id === creator && !may.includes('talk'));
    const by = [...(silenced ? [] : [creator]), ...(regroup.broadcast ? services.config.regroup.mayOverride : [])];
    const broadcast = { by, groups: [], users: [] };
    this.#regroup = regroup;
    this.#services = services;
    this.#constituents = constituents;
    this.#own = new HomeGroup(
      { id: regroup.id, call: 'prearranged', members: [], listenOnly: [], broadcast },
      services,
      people,
    );
  }

  called(request: DialogRequest, member: Member, info: McpttInfo, offer: Description): void {
    const { id, broadcast } = this.#regroup;
    if (!this.#services.switchboard.mayOriginate(id, member.user)) {
      throw new Refusal({ warning: 119 }, `${id} is one-way: only its creator talks on it`);
    }
    // A member takes part through their own group, so that the call outlives the regroup.
    const named = parseGroupId(info.associatedGroup ?? '');
    const own = this.#constituents.filter(
      (group) => group.isMember(member.user) && (named ?? group.config.id) === group.config.id,
    );
    const constituent = own.find(({ affiliations }) => affiliations.has(member.user)) ?? own[0];
    const group = broadcast || this.#own.isMember(member.user) ? this.#own : (constituent ?? this.#own);
    group.called(request, member, { ...info, sessionType: undefined }, offer);
  }
}
