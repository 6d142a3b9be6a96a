import { type GroupId, parseUserId } from '../core/identity.js';
import { parseToken } from '../sip/headers.js';
import { splitBody } from '../sip/multipart.js';
import type { Attempt, Dialog, Request, Response } from '../sip/types.js';
import type { Log } from '../telemetry/log.js';
import { Backoff } from '../net/backoff.js';
import { writeMcpttInfo } from './bodies/mcptt-info.js';
import { FOR_EVER, PIDF_TYPE, readPidf } from './bodies/pidf.js';
import type { Partner } from './partner.js';
import { publishAffiliation } from './publication.js';
import { Refusal } from './refusal.js';
import type { McxServices, Signalling } from './signalling.js';

/** Keeps the gateway affiliated to a partner's group (TS 29.379 9.2.1.2.6, 9.2.1.2.7). */
export class OwnAffiliation {
  readonly #group: GroupId;
  readonly #partner: Partner;
  readonly #signalling: Signalling;
  readonly #log: Log;
  readonly #backoff: Backoff;
  /** The partner has taken a PUBLISH, before which it may have known nothing. */
  readonly #onPublished: () => void;
  #subscribing: Attempt | undefined;
  #subscription: Dialog | undefined;
  #affiliated = false;
  /** The PUBLISH that the partner took said that the gateway stands for radios. */
  #forRadios = false;
  #publishing = false;
  #closed = false;

  constructor(group: GroupId, partner: Partner, { signalling, log }: McxServices, onPublished: () => void) {
    this.#onPublished = onPublished;
    this.#group = group;
    this.#partner = partner;
    this.#signalling = signalling;
    this.#log = log.child({ group });
    this.#backoff = new Backoff(partner.config.keepaliveSeconds * 1000);
  }

  get affiliated(): boolean {
    return this.#affiliated;
  }

  /** A reload has turned `affiliateRadios` on, and the partner has yet to be told. */
  get outdated(): boolean {
    return this.#partner.config.affiliateRadios && !this.#forRadios;
  }

  /** Affiliates, or checks that the partner still knows of it: one that has restarted does not say so. */
  renew(): void {
    if (this.#subscription && this.#affiliated && !this.outdated) {
      void this.#subscription.request('SUBSCRIBE', { headers: this.#subscribeHeaders(FOR_EVER) });
    } else if (!this.#publishing && !this.#closed) {
      this.#publishing = true;
      this.#backoff.stop();
      const { affiliateRadios } = this.#partner.config;
      void this.#publish(true).then((response) => this.#published(response, affiliateRadios));
    }
  }

  close(): void {
    this.#closed = true;
    this.#backoff.stop();
    this.#subscribing?.cancel();
    if (this.#affiliated) void this.#publish(false);
    void this.#subscription?.request('SUBSCRIBE', { headers: this.#subscribeHeaders('0') });
  }

  #publish(affiliated: boolean): Promise<Response> {
    const user = this.#signalling.identity;
    return publishAffiliation(this.#signalling, this.#partner, { group: this.#group, user, affiliated });
  }

  #published(response: Response, forRadios: boolean): void {
    this.#publishing = false;
    if (this.#closed) return;
    this.#partner.answered(response);
    if (response.status >= 300) {
      this.#lost(`${response.status} ${response.header('Warning') ?? response.reason}`);
      return;
    }
    if (!this.#affiliated) this.#log.info('affiliated at the partner');
    this.#affiliated = true;
    this.#forRadios = forRadios;
    if (!this.#subscription && !this.#subscribing) this.#subscribe();
    this.#onPublished();
  }

  #subscribe(): void {
    const headers = this.#subscribeHeaders(FOR_EVER);
    const info = writeMcpttInfo({ requestUri: this.#group, callingUser: this.#signalling.identity });
    const target = this.#signalling.target('participating', this.#partner, 'controlling', [info], headers);
    this.#subscribing = this.#signalling.endpoint.initiate('SUBSCRIBE', target, {
      established: (dialog) => {
        this.#subscribing = undefined;
        this.#subscription = dialog;
      },
      // With no subscription, each renewal publishes again.
      failed: () => (this.#subscribing = undefined),
      request: (request) => this.#signalling.guard(request, () => this.#notified(request)),
      ended: (why) => {
        this.#subscription = undefined;
        this.#lost(`subscription ended: ${why}`);
      },
    });
  }

  #notified(request: Request): void {
    if (request.method !== 'NOTIFY') throw new Refusal(405, 'this dialog is a subscription', { Allow: 'NOTIFY' });
    const presence = readPidf(splitBody(request.body));
    request.respond(200);
    if (!presence || parseToken(request.header('Subscription-State')).token !== 'active') return;
    const ours = presence.users.find(({ id }) => parseUserId(id) === this.#signalling.identity);
    if (!ours?.clients.length) {
      this.#lost('the partner does not list the gateway');
      return;
    }
    this.#affiliated = true;
    this.#backoff.stop();
    this.#backoff.reset();
  }

  #lost(cause: string): void {
    if (this.#closed) return;
    this.#affiliated = false;
    this.#log.warn({ cause }, 'not affiliated at the partner');
    this.#backoff.retry(() => this.renew());
  }

  #subscribeHeaders(expires: string): Record<string, string> {
    const contact = this.#signalling.contact('participating', this.#partner.config.sip.transport);
    return { Event: 'presence', Expires: expires, Accept: PIDF_TYPE, Contact: contact };
  }
}
