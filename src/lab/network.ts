import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { stringify } from 'yaml';
import type { LinkStatus } from '../calls/types.js';
import { type Address, formatAddress, parseAddress } from '../net/address.js';
import { SimulatedGms } from './mcx/gms.js';
import { SimulatedMcx } from './mcx/system.js';
import { SimulatedRfss } from './p25/rfss.js';

export const GATEWAY_DOMAIN = 'iwf.example.org';
export const PARTNER_DOMAIN = 'mcx.example.org';
export const RADIO_LINK = 'county';
export const GATEWAY_RFSS = '0a.001.bee00';
export const PEER_RFSS = '01.001.bee00';

type Section = Readonly<Record<string, unknown>>;

export interface NetworkOptions {
  /** A loopback address, 127.0.0.1 unless given. */
  readonly host?: string;
  readonly transport?: 'udp' | 'tcp';
  /** The talkgroups that are homed at the simulated RFSS. */
  readonly homeOf?: readonly number[];
}

/** Keys of the gateway's configuration. `partner` and `link` add to its one partner and its one link. */
export interface Settings extends Section {
  readonly media?: Section;
  readonly mcx?: Section;
  readonly partner?: Section;
  readonly otherPartners?: readonly Section[];
  readonly link?: Section;
}

/** A simulated MCX system and a simulated RFSS on free ports, and what a gateway between them has to know. */
export class SimulatedNetworks {
  readonly mcx: SimulatedMcx;
  readonly gms: SimulatedGms;
  readonly rfss: SimulatedRfss;
  readonly #transport: 'udp' | 'tcp';
  /** The gateway's, until `close`. */
  readonly #dataDir = mkdtempSync(join(tmpdir(), 'iwf-lab-'));

  static async start({
    host = '127.0.0.1',
    transport = 'udp',
    homeOf,
  }: NetworkOptions = {}): Promise<SimulatedNetworks> {
    const listen = { host, port: 0 };
    const mcx = await SimulatedMcx.start({ domain: PARTNER_DOMAIN, listen });
    const gms = await SimulatedGms.start(PARTNER_DOMAIN, listen);
    return new SimulatedNetworks(mcx, gms, await SimulatedRfss.start({ rfss: PEER_RFSS, listen, homeOf }), transport);
  }

  private constructor(mcx: SimulatedMcx, gms: SimulatedGms, rfss: SimulatedRfss, transport: 'udp' | 'tcp') {
    this.mcx = mcx;
    this.gms = gms;
    this.rfss = rfss;
    this.#transport = transport;
  }

  /** The gateway's configuration in YAML. It listens on free ports. */
  configuration({ media, mcx, partner, otherPartners = [], link, ...rest }: Settings): string {
    const { host } = this.mcx.address;
    const listen = formatAddress({ host, port: 0 });
    const sip = `sip:${formatAddress(this.mcx.address)};transport=${this.#transport}`;
    const peers = [{ rfss: PEER_RFSS, address: formatAddress(this.rfss.address) }];
    const partners = [{ domain: PARTNER_DOMAIN, sip, gms: this.gms.url, ...partner }, ...otherPartners];
    const settings = {
      version: 1,
      dataDir: this.#dataDir,
      http: { listen },
      media: { address: host, ...media },
      mcx: { domain: GATEWAY_DOMAIN, sip: { listen }, gms: { listen }, partners, ...mcx },
      links: [
        { name: RADIO_LINK, type: 'p25-issi', listen, rfss: GATEWAY_RFSS, peers, unitPool: '9000000-9000999', ...link },
      ],
      ...rest,
    };
    return stringify(settings, { aliasDuplicateObjects: false });
  }

  /** Tells them where the gateway has come to listen. */
  connect(links: readonly LinkStatus[], gms?: Address): void {
    const addressOf = (type: string): Address | undefined =>
      parseAddress(links.find((link) => link.type === type)?.listen ?? '');
    const [mcptt, issi] = [addressOf('mcptt'), addressOf('p25-issi')];
    if (mcptt) this.mcx.connect({ domain: GATEWAY_DOMAIN, address: mcptt, transport: this.#transport });
    if (gms) this.gms.connect(gms);
    if (issi) this.rfss.connect({ rfss: GATEWAY_RFSS, address: issi });
  }

  async close(): Promise<void> {
    await Promise.all([this.mcx.close(), this.gms.close(), this.rfss.close()]);
    rmSync(this.#dataDir, { recursive: true, force: true });
  }
}
