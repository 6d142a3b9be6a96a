import type { GroupConfig } from '../config/schema.js';
import { domainOf, type GroupId } from '../core/identity.js';
import type { Regroup, RegroupChange } from '../core/regroup.js';
import type { RegroupDesk } from '../regroup/types.js';
import type { Member } from './affiliations.js';
import { Conferences } from './conference/conferences.js';
import { EmergencyMessages } from './emergency/messages.js';
import { HomeGroup, type People } from './home-group.js';
import { Notices } from './notices.js';
import { PartnerGroup } from './partner-group.js';
import { Partner } from './partner.js';
import { Refusal } from './refusal.js';
import { RegroupedCalls } from './regrouped-calls.js';
import { ReplacementCalls } from './replacement/replacement-calls.js';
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
  readonly configs: ReadonlyMap<GroupId, GroupConfig>;
  readonly regroupedCalls: RegroupedCalls;
  readonly conferences: Conferences;
  readonly #replacements: ReplacementCalls;
  readonly emergencyMessages: EmergencyMessages;
  readonly #services: McxServices;
  readonly #notices: Notices;
  readonly #unsubscribe: () => void;
  #desk: RegroupDesk | undefined;

  constructor(services: McxServices) {
    const { config, log, switchboard } = services;
    this.#services = services;
    this.#notices = new Notices(services);
    this.regroupedCalls = new RegroupedCalls(services, this.homeGroups);
    this.configs = new Map(config.groups.map((group) => [group.id, group]));
    this.conferences = new Conferences(services);
    this.#replacements = new ReplacementCalls(services, this);
    this.partners = config.mcx.partners.map((partner) => new Partner(partner, log));
    this.users = new Map(config.users.map((user) => [user.id, user]));
    for (const group of config.groups) {
      const partner = this.partners.find(({ domain }) => domain === domainOf(group.id));
      if (!partner) this.#addHomeGroup(group);
      else if (!group.preconfiguredOnly) this.partnerGroups.set(group.id, new PartnerGroup(group, partner, services));
    }
    this.emergencyMessages = new EmergencyMessages(services, this);
    switchboard.onRegroup((change) => this.#regroup(change));
    this.#unsubscribe = services.events.subscribe((event) => {
      if (event.type === 'talk-ended') this.temporaryGroups.get(event.group)?.talkEnded();
      else if (event.type === 'call-ended') this.temporaryGroups.get(event.group)?.callEnded();
    });
  }

  get desk(): RegroupDesk {
    if (!this.#desk) throw new Refusal(503, 'the gateway is starting', { 'Retry-After': '1' });
    return this.#desk;
  }

  set desk(desk: RegroupDesk) {
    this.#desk = desk;
  }

  /** Sends a member the notice of the regroup that their group is in, if it is in one. */
  tell(id: GroupId, member: Member): void {
    const { regroup } = this.#services.switchboard.terms(id);
    if (regroup && !regroup.singleCall)
      this.#notices.send({ action: 'create', regroup, group: this.configs.get(id), member });
  }

  probeServers(partner: Partner): void {
    for (const each of [...this.subordinates.values(), ...this.trunks.values()]) each.probe(partner);
  }

  close(): void {
    this.#unsubscribe();
    this.#notices.close();
    for (const { own } of this.temporaryGroups.values()) own.affiliations.close();
    this.conferences.close();
    this.#replacements.close();
    this.emergencyMessages.close();
    for (const group of this.partnerGroups.values()) group.close();
    for (const group of this.homeGroups.values()) group.affiliations.close();
  }

  #addHomeGroup(group: GroupConfig): void {
    const { id, broadcast, lmrE2ee } = group;
    const services = this.#services;
    const home = new HomeGroup(group, services, this, (member) => this.tell(id, member));
    this.homeGroups.set(id, home);
    this.subordinates.set(id, new Subordinate(group, this.partners, services));
    if (broadcast)
      this.trunks.set(id, new Trunks({ id, oneWay: true, lmrE2ee, groups: broadcast.groups }, this.partners, services));
  }

  #temporaryGroup(regroup: Regroup, constituents: readonly HomeGroup[]): TemporaryGroup {
    const { id, preconfiguredGroup } = regroup;
    const failed = (error: unknown): void => this.#services.log.error({ regroup: id, err: error }, 'teardown failed');
    return new TemporaryGroup(regroup, this.#services, {
      constituents,
      preconfigured: preconfiguredGroup && this.configs.get(preconfiguredGroup),
      people: this,
      tell: (action, member) => this.#notices.send({ action, regroup, member }),
      withdraw: () => void this.#desk?.withdraw(id).catch(failed),
    });
  }

  #regroup(change: RegroupChange): void {
    const { action, regroup, groups } = change;
    const { id } = regroup;
    this.regroupedCalls.follow(change);
    const constituents = groups.flatMap((group) => this.homeGroups.get(group) ?? []);
    if (action === 'ended') {
      this.trunks.get(id)?.close();
      this.trunks.delete(id);
      this.temporaryGroups.get(id)?.close();
      this.temporaryGroups.delete(id);
      this.#replacements.end(regroup);
      for (const group of groups) this.subordinates.get(group)?.release(id);
    } else if (domainOf(id) === this.#services.config.mcx.domain) {
      this.temporaryGroups.set(id, this.#temporaryGroup(regroup, constituents));
      const superior = { ...regroup, groups: this.#replacements.slaves(regroup.groups), oneWay: regroup.broadcast };
      this.trunks.set(id, new Trunks(superior, this.partners, this.#services));
      this.#replacements.begin(regroup, constituents, (standIn) => this.temporaryGroups.get(id)?.add(standIn));
    }
    if (action === 'restored' || regroup.singleCall) return;
    for (const constituent of constituents) {
      const group = this.configs.get(constituent.config.id);
      if (!group) continue;
      if (action === 'formed' && !regroup.broadcast && regroup.lmrE2ee === 'mandatory') constituent.demandLmrCodec();
      for (const member of constituent.affiliations.members) {
        this.#notices.send({ action: action === 'formed' ? 'create' : 'remove', regroup, group, member });
      }
    }
  }
}
