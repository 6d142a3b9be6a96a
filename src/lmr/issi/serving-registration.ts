import type { GroupConfig } from '../../config/schema.js';
import type { Request } from '../../sip/types.js';
import type { Log } from '../../telemetry/log.js';
import { Timers } from '../timers.js';
import { readParameters } from './bodies.js';
import { Refusal } from './conditions.js';
import type { LinkContext } from './link-context.js';
import type { Membership, MembershipListener } from './membership.js';
import { type GroupMessages, readExpires, REGISTRATION_SECONDS } from './messages.js';
import { describeResponse, type Peer, retryDelay } from './peer.js';

/** This gateway's registration for a talkgroup whose home is a peer. */
export class ServingRegistration implements Membership {
  /** The home is tried even without a registration: its refusal starts one at once. */
  readonly callees: readonly Peer[];
  readonly #context: LinkContext;
  readonly #log: Log;
  readonly #messages: GroupMessages;
  readonly #home: Peer;
  readonly #listener: MembershipListener;
  readonly #timers: Timers;
  #underWay: Promise<boolean> | undefined;
  #registered = false;
  #failures = 0;
  #closed = false;

  constructor(
    context: LinkContext,
    group: GroupConfig,
    messages: GroupMessages,
    home: Peer,
    listener: MembershipListener,
  ) {
    this.callees = [home];
    this.#context = context;
    this.#log = context.log.child({ group: group.id, peer: home.name });
    this.#messages = messages;
    this.#home = home;
    this.#listener = listener;
    this.#timers = new Timers(context.clock);
  }

  start(): void {
    this.#home.onReturn.set(this, () => void this.repair());
    void this.repair();
  }

  isRegistered(peer: Peer): boolean {
    return peer === this.#home && this.#registered;
  }

  /** Only a home query is expected here. */
  register(request: Request, peer: Peer): void {
    this.admit(peer);
    if (request.header('contact') !== undefined) {
      throw new Refusal('unknown-group', 'This RFSS serves the group and is not its home');
    }
    const forced = readParameters(request).get('r-force') === '1';
    request.respond(200, this.#messages.registered(REGISTRATION_SECONDS));
    if (!forced) return;
    this.#registered = false;
    void this.repair();
  }

  admit(peer: Peer): void {
    if (peer !== this.#home) throw new Refusal('unknown-group', `The group's home is ${this.#home.name}`);
  }

  repair(): Promise<boolean> {
    return (this.#underWay ??= this.#register().finally(() => (this.#underWay = undefined)));
  }

  close(): void {
    this.#closed = true;
    this.#home.onReturn.delete(this);
    this.#timers.close();
    if (this.#registered) void this.#context.endpoint.request('REGISTER', this.#messages.register(this.#home, 0));
    this.#registered = false;
  }

  async #register(): Promise<boolean> {
    const { endpoint, link } = this.#context;
    const response = await this.#home.register(endpoint, () =>
      this.#closed ? undefined : this.#messages.register(this.#home, REGISTRATION_SECONDS),
    );
    if (!response || this.#closed) return false;
    const seconds = response.status === 200 ? (readExpires(response) ?? REGISTRATION_SECONDS) : 0;
    const before = this.#registered;
    this.#registered = seconds > 0;
    if (!this.#registered) {
      this.#log.warn({ response: describeResponse(response) }, 'the home did not take the registration');
      this.#timers.set('register', retryDelay(this.#failures++), () => void this.repair());
      return false;
    }
    this.#failures = 0;
    // Sooner than the expiry needs: a home that has restarted calls nobody until it hears from them.
    this.#timers.set('register', Math.min(seconds / 2, link.timers.refreshSeconds) * 1000, () => void this.repair());
    if (!before) {
      this.#log.info('registered at the home');
      this.#listener.joined(this.#home);
    }
    return true;
  }
}
