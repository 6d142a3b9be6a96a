import { type McpttInfo, readMcpttInfo } from '../../mcx/bodies/mcptt-info.js';
import { readRegroupNotice } from '../../mcx/bodies/regroup-notice.js';
import type { Address } from '../../net/address.js';
import { openEndpoint } from '../../sip/endpoint.js';
import { BodyError, splitBody } from '../../sip/multipart.js';
import type { DialogRequest, Request } from '../../sip/types.js';
import { createLog, type Log } from '../../telemetry/log.js';
import { sipObserver } from '../site.js';
import { type GroupOptions, SimulatedGroup } from './group.js';
import { type McxSite, Signalling } from './signalling.js';
import type { GatewayTarget } from './types.js';
import { SimulatedUser } from './user.js';

export interface McxOptions extends McxSite {
  readonly domain: string;
  /** Port 0 takes a free one. Media uses the same host. */
  readonly listen: Address;
  readonly log?: Log;
}

const infoOf = (request: Request): McpttInfo => readMcpttInfo(splitBody(request.body)) ?? {};

/**
 * An MCPTT system on real sockets, with the gateway as its one partner.
 *
 *     const mcx = await SimulatedMcx.start({ domain: 'mcx.example.org', listen: { host: '127.0.0.1', port: 0 } });
 *     // Start the gateway with `mcx.address` as a partner, then:
 *     mcx.connect({ domain: 'iwf.example.org', address: gatewayAddress });
 *     const call = await mcx.user('dispatch-1').join('sip:fire-1@iwf.example.org');
 *     await call.talk(frames);
 *     const { talker, pcm } = await call.heard.next();
 */
export class SimulatedMcx {
  /** For requests that the users and groups do not make. */
  readonly signalling: Signalling;
  readonly #log: Log;
  readonly #users = new Map<string, SimulatedUser>();
  readonly #groups = new Map<string, SimulatedGroup>();

  static async start({ domain, listen, log = createLog('silent'), ...site }: McxOptions): Promise<SimulatedMcx> {
    const endpoint = await openEndpoint({ listen }, { log, observer: sipObserver(site) });
    return new SimulatedMcx(new Signalling(endpoint, domain, site), log);
  }

  private constructor(signalling: Signalling, log: Log) {
    this.signalling = signalling;
    this.#log = log;
    const guarded =
      <Kind extends Request>(handle: (request: Kind) => void) =>
      (request: Kind): void => {
        try {
          handle(request);
        } catch (error) {
          if (!(error instanceof BodyError)) throw error;
          signalling.refuse(request, 400, error.message);
        }
      };
    signalling.endpoint.serve({
      invite: guarded((request) => this.#invited(request)),
      subscribe: guarded((request) =>
        this.#forGroup(request, (group, user) => group.affiliations.subscribe(request, user)),
      ),
      request: guarded((request) => {
        if (request.method === 'MESSAGE') this.#message(request);
        else if (request.method !== 'PUBLISH') request.respond(request.method === 'OPTIONS' ? 200 : 405);
        else this.#forGroup(request, (group, user) => group.affiliations.publish(request, user));
      }),
    });
  }

  /** For the gateway's `partners`. */
  get address(): Address {
    return this.signalling.endpoint.local;
  }

  /** Names the gateway. Until then the simulator only answers. */
  connect(gateway: GatewayTarget): void {
    this.signalling.gateway = gateway;
  }

  /** `sip:<name>@<domain>`, made at first use. */
  user(name: string): SimulatedUser {
    const id = `sip:${name}@${this.signalling.domain}`;
    const user = this.#users.get(id) ?? new SimulatedUser(id, this.signalling);
    this.#users.set(id, user);
    return user;
  }

  /** A group that is homed here, made at first use. */
  group(name: string, options: GroupOptions = {}): SimulatedGroup {
    const id = `sip:${name}@${this.signalling.domain}`;
    const group = this.#groups.get(id) ?? new SimulatedGroup(id, this.signalling, options);
    this.#groups.set(id, group);
    return group;
  }

  /** Forgets every call, affiliation and subscription without a word. A request in one of their dialogs gets 481. */
  restart(): void {
    for (const forget of this.signalling.sessions) forget();
    for (const group of this.#groups.values()) group.affiliations.forget();
  }

  /** Hangs up every call. */
  async close(): Promise<void> {
    await this.signalling.endpoint.close();
    this.restart();
  }

  #invited(request: DialogRequest): void {
    if (this.signalling.sessions.size >= (this.signalling.site.maxSessions ?? Infinity)) {
      this.signalling.refuse(request, 486, 'too many sessions');
      return;
    }
    const info = infoOf(request);
    const target = info.requestUri ?? '';
    const answering =
      this.#groups.get(target)?.called(request, info) ?? this.#users.get(target)?.invited(request, info);
    if (!answering) {
      this.signalling.site.unexpected?.(`an INVITE came for "${target}", which is not ours`);
      this.signalling.refuse(request, 404, '141 user unknown to the participating function');
    }
    answering?.catch((error: unknown) => {
      this.#log.error({ err: error }, 'the simulated MCX system could not answer an INVITE');
      request.respond(500);
    });
  }

  #message(request: Request): void {
    const parts = splitBody(request.body);
    const listed: readonly string[] = readRegroupNotice(parts)?.users ?? [];
    const ids = listed.length > 0 ? listed : [infoOf(request).requestUri ?? ''];
    const users = ids.flatMap((id) => this.#users.get(id) ?? []);
    if (users.length === 0) {
      this.signalling.refuse(request, 404, '141 user unknown to the participating function');
      return;
    }
    for (const user of users) user.messages.add(parts);
    request.respond(200);
  }

  #forGroup(request: Request, serve: (group: SimulatedGroup, user: string) => void): void {
    const { requestUri = '', callingUser } = infoOf(request);
    const group = this.#groups.get(requestUri);
    if (group && callingUser) serve(group, callingUser);
    else request.respond(403);
  }
}
