import type { GroupId, UserId } from '../../core/identity.js';
import { parseToken } from '../../sip/headers.js';
import type { Dialog, DialogRequest, Request } from '../../sip/types.js';
import { type Presence, writeConferenceInfo } from '../bodies/conference-info.js';
import { Refusal } from '../refusal.js';
import type { Signalling } from '../signalling.js';

/** RFC 4575 3.3. */
export const MAX_EXPIRES = 3600;

export type ParticipantList = ReadonlyMap<UserId, Presence>;

export const isConferenceEvent = (request: Request): boolean =>
  parseToken(request.header('Event')).token === 'conference';

function expiresOf(request: Request): number {
  const text = request.header('Expires')?.trim() ?? String(MAX_EXPIRES);
  if (!/^\d{1,10}$/.test(text)) throw new Refusal(400, 'Expires is not a number of seconds');
  return Math.min(Number(text), MAX_EXPIRES);
}

const same = (a: ParticipantList, b: ParticipantList): boolean =>
  a.size === b.size && [...a].every(([user, presence]) => b.get(user) === presence);

/** The notifier's end of one conference subscription (RFC 6665). It has one NOTIFY under way at a time. */
export class Subscription {
  readonly #group: GroupId;
  readonly #dialog: Dialog;
  readonly #headers: Readonly<Record<string, string>>;
  readonly #ended: () => void;
  #list: ParticipantList;
  #version = 0;
  #expiresAt = 0;
  #expiry: NodeJS.Timeout | undefined;
  #sending = false;
  #owed = false;
  #ending: string | undefined;

  constructor(
    request: DialogRequest,
    group: GroupId,
    list: ParticipantList,
    signalling: Signalling,
    ended: () => void,
  ) {
    const seconds = expiresOf(request);
    const contact = signalling.contact('controlling', request.source.transport, group);
    const id = parseToken(request.header('Event')).params.get('id');
    const accepted = (expires: number) => ({ headers: { Contact: contact, Expires: String(expires) } });
    this.#group = group;
    this.#list = list;
    this.#ended = ended;
    this.#headers = { Event: id && /^[\w.-]+$/.test(id) ? `conference;id=${id}` : 'conference', Contact: contact };
    this.#dialog = request.accept(accepted(seconds), {
      request: (refresh) =>
        signalling.guard(refresh, () => {
          if (refresh.method !== 'SUBSCRIBE') throw new Refusal(405, 'not served here', { Allow: 'SUBSCRIBE' });
          if (this.#ending) throw new Refusal(481, 'the subscription has ended');
          const expires = expiresOf(refresh);
          refresh.respond(200, accepted(expires));
          this.#renew(expires);
        }),
      ended: () => this.#close('gone'),
    });
    this.#renew(seconds);
  }

  get active(): boolean {
    return this.#ending === undefined;
  }

  show(list: ParticipantList): void {
    if (this.#ending || same(list, this.#list)) return;
    this.#list = list;
    this.#notify();
  }

  /** `reason` is one of RFC 6665 4.1.3. */
  terminate(reason: 'noresource' | 'rejected' | 'timeout'): void {
    if (this.#ending) return;
    if (reason !== 'timeout') this.#list = new Map();
    this.#close(reason);
    // The last one does not wait its turn: the endpoint may be closing.
    this.#sending = false;
    this.#notify();
  }

  #close(reason: string): void {
    if (this.#ending) return;
    this.#ending = reason;
    this.#owed = false;
    clearTimeout(this.#expiry);
    this.#ended();
  }

  #renew(seconds: number): void {
    clearTimeout(this.#expiry);
    if (seconds === 0) {
      this.terminate('timeout');
      return;
    }
    this.#expiresAt = performance.now() + seconds * 1000;
    this.#expiry = setTimeout(() => this.terminate('timeout'), seconds * 1000);
    this.#notify();
  }

  #notify(): void {
    this.#owed = this.#sending;
    if (this.#sending) return;
    this.#sending = true;
    const left = Math.max(Math.ceil((this.#expiresAt - performance.now()) / 1000), 1);
    const state = this.#ending ? `terminated;reason=${this.#ending}` : `active;expires=${left}`;
    const body = writeConferenceInfo(this.#group, ++this.#version, this.#list);
    void this.#dialog
      .request('NOTIFY', { headers: { ...this.#headers, 'Subscription-State': state }, body })
      .then(() => {
        this.#sending = false;
        if (this.#owed) this.#notify();
      });
  }
}
