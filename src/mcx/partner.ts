import { BlockList } from 'node:net';
import type { PeerStatus } from '../calls/types.js';
import type { PartnerConfig } from '../config/mcx.js';
import { canonicalHost, formatAddress } from '../net/address.js';
import { familyOf } from '../net/networks.js';
import type { Response } from '../sip/types.js';
import type { Log } from '../telemetry/log.js';

/** A peer MCPTT system: where it is, and whether it answers. */
export class Partner {
  readonly config: PartnerConfig;
  readonly domain: string;
  readonly nextHop: string;
  readonly controlling: string;
  readonly participating: string;
  readonly #hosts: ReadonlySet<string>;
  readonly #media = new BlockList();
  readonly #log: Log;
  #state: PeerStatus['state'] = 'unknown';
  #detail: string | undefined;

  constructor(config: PartnerConfig, log: Log) {
    this.config = config;
    this.domain = config.domain;
    this.nextHop = `sip:${formatAddress(config.sip)};transport=${config.sip.transport}`;
    this.controlling = config.controlling ?? `sip:controlling@${config.domain}`;
    this.participating = config.participating ?? `sip:participating@${config.domain}`;
    this.#log = log.child({ partner: config.domain });
    this.#hosts = new Set([config.sip.host, ...config.hosts]);
    for (const host of this.#hosts) this.#media.addAddress(host, familyOf(host));
    for (const { address, prefix } of config.mediaNetworks) this.#media.addSubnet(address, prefix, familyOf(address));
    if (config.sip.host === '::1' || config.sip.host.startsWith('127.')) {
      this.#media.addSubnet('127.0.0.0', 8);
      this.#media.addAddress('::1', 'ipv6');
    }
  }

  signalsFrom(host: string): boolean {
    return this.#hosts.has(canonicalHost(host));
  }

  /** An SDP must not be able to aim our voice at a third party. */
  takesMediaAt(host: string): boolean {
    return this.#media.check(host, familyOf(host));
  }

  heard(): void {
    if (this.#state === 'down') this.#log.info('partner is up');
    this.#state = 'up';
    this.#detail = undefined;
  }

  answered({ status, reason }: Response): void {
    if (status !== 408 && status !== 503) {
      this.heard();
      return;
    }
    this.#detail = `${status} ${reason}`;
    if (this.#state !== 'down') this.#log.warn({ detail: this.#detail }, 'partner is down');
    this.#state = 'down';
  }

  status(): Omit<PeerStatus, 'groups'> {
    return { peer: this.domain, address: formatAddress(this.config.sip), state: this.#state, detail: this.#detail };
  }
}
