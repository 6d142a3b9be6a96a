import { FOR_EVER, readPidf, writePidf } from '../../mcx/bodies/pidf.js';
import { splitBody } from '../../sip/multipart.js';
import type { Dialog, DialogRequest, Request } from '../../sip/types.js';
import { Inbox } from '../inbox.js';
import type { Signalling } from './signalling.js';

const MAX_USERS = 1000;

/** Who is affiliated to a simulated group, and who follows that (TS 24.379 9.2.2.3). */
export class Affiliations {
  readonly changes = new Inbox<{ readonly user: string; readonly affiliated: boolean }>('change of affiliation');
  readonly #group: string;
  readonly #signalling: Signalling;
  readonly #clients = new Map<string, readonly string[]>();
  readonly #subscriptions = new Map<string, Dialog>();

  constructor(group: string, signalling: Signalling) {
    this.#group = group;
    this.#signalling = signalling;
  }

  get users(): string[] {
    return [...this.#clients.keys()];
  }

  /** Settles once anyone is affiliated. */
  async any(): Promise<void> {
    while (this.#clients.size === 0) await this.changes.next();
  }

  set(user: string, clients: readonly string[]): void {
    const affiliated = clients.length > 0;
    const changed = affiliated !== this.#clients.has(user);
    if (affiliated) this.#clients.set(user, clients);
    else this.#clients.delete(user);
    this.#notify(user, this.#subscriptions.get(user));
    if (changed) this.changes.add({ user, affiliated });
  }

  publish(request: Request, user: string): void {
    const expires = this.#expires(request, user);
    if (expires === undefined) return;
    const tuple = readPidf(splitBody(request.body))?.users.find(({ id }) => id === user);
    request.respond(200, { headers: { Expires: expires } });
    this.set(user, expires === '0' ? [] : (tuple?.clients ?? []));
  }

  subscribe(request: DialogRequest, user: string): void {
    const headers = (expires: string) => ({ Expires: expires, Contact: this.#signalling.contact('controlling') });
    const follow = (expires: string): void => {
      if (expires === '0') this.#subscriptions.delete(user);
      else this.#subscriptions.set(user, dialog);
      this.#notify(user, dialog);
    };
    const known = (): boolean => this.#subscriptions.get(user) === dialog;
    const refreshed = (refresh: Request): void => {
      if (!known()) refresh.respond(481);
      const expires = known() ? this.#expires(refresh, user) : undefined;
      if (expires === undefined) return;
      refresh.respond(200, { headers: headers(expires) });
      follow(expires);
    };
    const expires = this.#expires(request, user);
    if (expires === undefined) return;
    const ended = (): void => {
      if (known()) this.#subscriptions.delete(user);
    };
    const dialog = request.accept({ headers: headers(expires) }, { request: refreshed, ended });
    follow(expires);
  }

  /** Tells nobody. */
  forget(): void {
    this.#clients.clear();
    this.#subscriptions.clear();
  }

  /** None if the request has been refused. */
  #expires(request: Request, user: string): string | undefined {
    const expires = request.header('Expires');
    const full = Math.max(this.#clients.size, this.#subscriptions.size) >= MAX_USERS && !this.#clients.has(user);
    if (request.header('Event') !== 'presence') request.respond(489);
    else if (expires !== FOR_EVER && expires !== '0') request.respond(423, { headers: { 'Min-Expires': FOR_EVER } });
    else if (full) this.#signalling.refuse(request, 486, '102 too many simultaneous affiliations');
    else return expires;
    return undefined;
  }

  #notify(user: string, dialog: Dialog | undefined): void {
    const clients = this.#clients.get(user);
    const state = this.#subscriptions.has(user) ? `active;expires=${FOR_EVER}` : 'terminated;reason=timeout';
    void dialog?.request('NOTIFY', {
      headers: { Event: 'presence', 'Subscription-State': state, Contact: this.#signalling.contact('controlling') },
      body: writePidf({ group: this.#group, users: clients ? [{ id: user, clients }] : [] }),
    });
  }
}
