import { randomUUID } from 'node:crypto';
import { type GroupId, parseGroupId, parseUserId, type UserId } from '../core/identity.js';
import { parseToken } from '../sip/headers.js';
import type { Body, Dialog, DialogRequest, Request } from '../sip/types.js';
import { FOR_EVER, readPidf, writePidf } from './bodies/pidf.js';
import type { Partner } from './partner.js';
import { Refusal } from './refusal.js';
import type { McxServices } from './signalling.js';

const MAX_MEMBERS = 10_000;
const MAX_CLIENTS = 16;

export interface Member {
  readonly user: UserId;
  readonly partner: Partner;
}

interface Affiliation extends Member {
  readonly clients: readonly string[];
}

/** True for an Expires that keeps the state, false for one that ends it. */
function keeps(request: Request): boolean {
  if (parseToken(request.header('Event')).token !== 'presence') {
    throw new Refusal(489, 'that event is not served', { 'Allow-Events': 'presence, conference' });
  }
  const expires = request.header('Expires')?.trim();
  if (expires === FOR_EVER || expires === '0') return expires === FOR_EVER;
  throw new Refusal(423, `Expires must be ${FOR_EVER} or 0`, { 'Min-Expires': FOR_EVER });
}

/** Who is affiliated to one of our groups, and who follows that (TS 24.379 9.2.2.3). */
export class Affiliations {
  readonly #group: GroupId;
  readonly #services: McxServices;
  /** Also hears of an affiliation that is only repeated. */
  readonly #stated: (member: Member, affiliated: boolean, changed: boolean) => void;
  readonly #affiliated = new Map<UserId, Affiliation>();
  readonly #subscriptions = new Map<UserId, Member & { readonly dialog: Dialog; readonly contact: string }>();

  constructor(
    group: GroupId,
    services: McxServices,
    stated: (member: Member, affiliated: boolean, changed: boolean) => void,
  ) {
    this.#group = group;
    this.#services = services;
    this.#stated = stated;
  }

  get members(): Member[] {
    return [...this.#affiliated.values()];
  }

  has(user: UserId): boolean {
    return this.#affiliated.has(user);
  }

  requireRoom(user: UserId): void {
    if (this.#affiliated.size >= MAX_MEMBERS && !this.has(user)) {
      throw new Refusal({ warning: 102 }, `${this.#group} has ${MAX_MEMBERS} affiliated users`);
    }
  }

  /** Joining a chat group affiliates (TS 24.379 9.2.2.3.7). */
  implicitly(member: Member, client = ''): void {
    const clients = this.#affiliated.get(member.user)?.clients ?? [];
    if (!clients.includes(client) && (client !== '' || clients.length === 0)) this.#set(member, [client, ...clients]);
  }

  publish(request: Request, member: Member, parts: readonly Body[]): void {
    const affiliating = keeps(request);
    const presence = readPidf(parts);
    if (affiliating && !presence) throw new Refusal(400, 'an affiliation needs an application/pidf+xml part');
    if (affiliating) this.requireRoom(member.user);
    request.respond(200, { headers: { Expires: affiliating ? FOR_EVER : '0', 'SIP-ETag': randomUUID() } });
    const tuple = presence?.users.find(({ id }) => parseUserId(id) === member.user);
    const aboutOthers =
      presence && (parseGroupId(presence.group) !== this.#group || (!tuple && presence.users.length > 0));
    if (!aboutOthers) this.#set(member, affiliating ? (tuple?.clients ?? []) : [], presence?.publicationId);
  }

  subscribe(request: DialogRequest, { user, partner }: Member): void {
    const lasting = keeps(request);
    if (this.#subscriptions.size >= MAX_MEMBERS && !this.#subscriptions.has(user)) {
      throw new Refusal(503, `${this.#group} has ${MAX_MEMBERS} subscriptions`);
    }
    const { signalling } = this.#services;
    const contact = signalling.contact('controlling', request.source.transport);
    const headers = (stays: boolean): Record<string, string> => ({ Contact: contact, Expires: stays ? FOR_EVER : '0' });
    const current = (): boolean => this.#subscriptions.get(user) === subscription;
    const dialog = request.accept(
      { headers: headers(lasting) },
      {
        request: (refresh) =>
          signalling.guard(refresh, () => {
            if (refresh.method !== 'SUBSCRIBE')
              throw new Refusal(405, 'this dialog is a subscription', { Allow: 'SUBSCRIBE' });
            const stays = keeps(refresh);
            refresh.respond(200, { headers: headers(stays) });
            if (!stays && current()) this.#subscriptions.delete(user);
            this.#notify(user, subscription, stays ? undefined : 'timeout');
          }),
        ended: () => current() && this.#subscriptions.delete(user),
      },
    );
    const subscription = { user, partner, dialog, contact };
    if (lasting) {
      this.#terminate(user, 'rejected');
      this.#subscriptions.set(user, subscription);
    }
    this.#notify(user, subscription, lasting ? undefined : 'timeout');
  }

  /** De-affiliates those who have lost the right, and ends their subscriptions. */
  expel(barred: (member: Member) => boolean): void {
    for (const member of this.members.filter(barred)) this.#set(member, []);
    for (const member of this.#subscriptions.values()) if (barred(member)) this.#terminate(member.user, 'rejected');
  }

  /** Affiliations are not kept across a restart, so subscribers are told to come back. */
  close(): void {
    this.#affiliated.clear();
    for (const user of this.#subscriptions.keys()) this.#terminate(user, 'deactivated');
  }

  #set(member: Member, clients: readonly string[], publicationId?: string): void {
    const { user, partner } = member;
    const affiliated = clients.length > 0;
    const changed = affiliated !== this.has(user);
    const kept = clients.slice(0, MAX_CLIENTS).map((client) => client.slice(0, 255));
    if (affiliated) this.#affiliated.set(user, { user, partner, clients: kept });
    else this.#affiliated.delete(user);
    const subscription = this.#subscriptions.get(user);
    if (subscription) this.#notify(user, subscription, undefined, publicationId);
    if (changed) this.#services.log.info({ group: this.#group, user }, affiliated ? 'affiliated' : 'de-affiliated');
    this.#stated(member, affiliated, changed);
  }

  #terminate(user: UserId, reason: string): void {
    const subscription = this.#subscriptions.get(user);
    this.#subscriptions.delete(user);
    if (subscription) this.#notify(user, subscription, reason);
  }

  #notify(user: UserId, to: { dialog: Dialog; contact: string }, ending?: string, publicationId?: string): void {
    const clients = this.#affiliated.get(user)?.clients;
    const users = clients ? [{ id: user, clients }] : [];
    const body = writePidf(
      { group: this.#group, users, publicationId },
      new Date(Date.now() + Number(FOR_EVER) * 1000),
    );
    const state = ending ? `terminated;reason=${ending}` : `active;expires=${FOR_EVER}`;
    const headers = { Event: 'presence', 'Subscription-State': state, Contact: to.contact };
    void to.dialog.request('NOTIFY', { headers, body }).then(() => (ending ? to.dialog.end() : undefined));
  }
}
