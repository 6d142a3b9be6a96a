import type { GroupConfig } from '../config/schema.js';
import { domainOf, type GroupId } from '../core/identity.js';
import type { RegroupChange } from '../core/regroup.js';
import { HomeGroup, type People } from './home-group.js';
import { Notices } from './notices.js';
import { PartnerGroup } from './partner-group.js';
import { Partner } from './partner.js';
import type { McxServices } from './signalling.js';
import { Subordinate } from './subordinate.js';
import { TemporaryGroup } from './temporary-group.js';
import { Trunks } from './trunks.js';

/** The functions that the gateway has for each group, kept in step with the regroups. */
export class Directory implements People {
  readonly partners: readonly Partner[];
  readonly users: People['users'];
  readonly homeGroups = new Map<GroupId, HomeGroup>();
  readonly partnerGroups = new Map<GroupId, PartnerGroup>();
  readonly temporaryGroups = new Map<GroupId, TemporaryGroup>();
  readonly subordinates = new Map<GroupId, Subordinate>();
  /** By the regroup or broadcast group whose foreign parts they reach. */
  readonly trunks = new Map<GroupId, Trunks>();
  readonly #services: McxServices;
  readonly #configs: ReadonlyMap<GroupId, GroupConfig>;
  readonly #notices: Notices;

  constructor(services: McxServices) {
    const { config, log, switchboard } = services;
    this.#services = services;
    this.#notices = new Notices(services);
    this.#configs = new Map(config.groups.map((group) => [group.id, group]));
    this.partners = config.mcx.partners.map((partner) => new Partner(partner, log));
    this.users = new Map(config.users.map((user) => [user.id, user]));
    for (const group of config.groups) {
      const partner = this.partners.find(({ domain }) => domain === domainOf(group.id));
      if (partner) this.partnerGroups.set(group.id, new PartnerGroup(group, partner, services));
      else this.#addHomeGroup(group);
    }
    switchboard.onRegroup((change) => this.#regroup(change));
  }

  probeServers(partner: Partner): void {
    for (const each of [...this.subordinates.values(), ...this.trunks.values()]) each.probe(partner);
  }

  close(): void {
    this.#notices.close();
    for (const group of this.partnerGroups.values()) group.close();
    for (const group of this.homeGroups.values()) group.affiliations.close();
  }

  #addHomeGroup(group: GroupConfig): void {
    const { id, broadcast, lmrE2ee } = group;
    const services = this.#services;
    const home = new HomeGroup(group, services, this, (member) => {
      const { regroup } = services.switchboard.terms(id);
      if (regroup) this.#notices.send({ action: 'create', regroup, group, member });
    });
    this.homeGroups.set(id, home);
    this.subordinates.set(id, new Subordinate(group, this.partners, services));
    if (broadcast)
      this.trunks.set(id, new Trunks({ id, oneWay: true, lmrE2ee, groups: broadcast.groups }, this.partners, services));
  }

  #regroup({ action, regroup, groups }: RegroupChange): void {
    const { id } = regroup;
    const constituents = groups.flatMap((group) => this.homeGroups.get(group) ?? []);
    if (action === 'ended') {
      this.trunks.get(id)?.close();
      this.trunks.delete(id);
      this.temporaryGroups.delete(id);
      for (const group of groups) this.subordinates.get(group)?.release(id);
    } else if (domainOf(id) === this.#services.config.mcx.domain) {
      this.temporaryGroups.set(id, new TemporaryGroup(regroup, constituents, this.#services, this));
      this.trunks.set(id, new Trunks({ ...regroup, oneWay: regroup.broadcast }, this.partners, this.#services));
    }
    if (action === 'restored') return;
    for (const constituent of constituents) {
      const group = this.#configs.get(constituent.config.id);
      if (!group) continue;
      if (action === 'formed' && !regroup.broadcast && regroup.lmrE2ee === 'mandatory') constituent.demandLmrCodec();
      for (const member of constituent.affiliations.members) {
        this.#notices.send({ action: action === 'formed' ? 'create' : 'remove', regroup, group, member });
      }
    }
  }
}
