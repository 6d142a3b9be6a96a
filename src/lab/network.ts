import { randomBytes } from 'node:crypto';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { stringify } from 'yaml';
import type { LinkStatus } from '../calls/types.js';
import { type Address, formatAddress, parseAddress } from '../net/address.js';
import { SimulatedGms } from './mcx/gms.js';
import { SimulatedMcx } from './mcx/system.js';
import { SimulatedRfss } from './p25/rfss.js';
import { SimulatedSipRadio, type SipRadioOptions } from './sip-radio/radio.js';
import { SimulatedCore } from './tetra/core.js';
import { SimulatedStation } from './tetra/station.js';

export const GATEWAY_DOMAIN = 'iwf.example.org';
export const PARTNER_DOMAIN = 'mcx.example.org';
export const RADIO_LINK = 'county';
export const GATEWAY_RFSS = '0a.001.bee00';
export const PEER_RFSS = '01.001.bee00';
/** The TETRA link on which the gateway logs in to a core, and the one on which base stations log in to it. */
export const CORE_LINK = 'metro';
export const STATION_LINK = 'harbour';
export const GATEWAY_UNIT = 8_999_999;
export const BREW_LOGIN = { username: '1000001', password: randomBytes(12).toString('hex') };

type Section = Readonly<Record<string, unknown>>;

export interface NetworkOptions {
  /** A loopback address, 127.0.0.1 unless given. */
  readonly host?: string;
  readonly transport?: 'udp' | 'tcp';
  /** The talkgroups that are homed at the simulated RFSS. */
  readonly homeOf?: readonly number[];
}

/** Keys of the gateway's configuration. `partner` and `link` add to its one partner and its P25 link. */
export interface Settings extends Section {
  readonly media?: Section;
  readonly mcx?: Section;
  readonly partner?: Section;
  readonly otherPartners?: readonly Section[];
  readonly link?: Section;
  /** Each of these that is given, even empty, makes that TETRA link and adds to it. */
  readonly coreLink?: Section & { readonly core?: Section };
  readonly stationLink?: Section;
  /** Links of type `sip-radio`. Unless one lists its `peers`, it takes calls from `donor` on this host. */
  readonly sipLinks?: readonly (Section & { readonly name: string })[];
}

/** A simulated MCX system, RFSS and TETRA core on free ports, and what a gateway between them has to know. */
export class SimulatedNetworks {
  readonly mcx: SimulatedMcx;
  readonly gms: SimulatedGms;
  readonly rfss: SimulatedRfss;
  readonly core: SimulatedCore;
  readonly #stations: SimulatedStation[] = [];
  readonly #sipRadios: SimulatedSipRadio[] = [];
  #links: readonly LinkStatus[] = [];
  #stationUrl: string | undefined;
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
    const rfss = await SimulatedRfss.start({ rfss: PEER_RFSS, listen, homeOf });
    const core = await SimulatedCore.start({ listen, accounts: [BREW_LOGIN] });
    return new SimulatedNetworks({ mcx, gms, rfss, core }, transport);
  }

  private constructor(
    { mcx, gms, rfss, core }: Pick<SimulatedNetworks, 'mcx' | 'gms' | 'rfss' | 'core'>,
    transport: 'udp' | 'tcp',
  ) {
    this.mcx = mcx;
    this.gms = gms;
    this.rfss = rfss;
    this.core = core;
    this.#transport = transport;
  }

  /** The gateway's configuration in YAML. It listens on free ports. */
  configuration({
    media,
    mcx,
    partner,
    otherPartners = [],
    link,
    coreLink,
    stationLink,
    sipLinks = [],
    ...rest
  }: Settings): string {
    const { host } = this.mcx.address;
    const listen = formatAddress({ host, port: 0 });
    const sip = `sip:${formatAddress(this.mcx.address)};transport=${this.#transport}`;
    const peers = [{ rfss: PEER_RFSS, address: formatAddress(this.rfss.address) }];
    const partners = [{ domain: PARTNER_DOMAIN, sip, gms: this.gms.url, ...partner }, ...otherPartners];
    const brew = { type: 'tetra-brew', unit: GATEWAY_UNIT, unitPool: '9000000-9000999' };
    const core = { url: this.core.url, ...BREW_LOGIN, ...coreLink?.core };
    const settings = {
      version: 1,
      dataDir: this.#dataDir,
      http: { listen },
      media: { address: host, ...media },
      mcx: { domain: GATEWAY_DOMAIN, sip: { listen }, gms: { listen }, partners, ...mcx },
      links: [
        { name: RADIO_LINK, type: 'p25-issi', listen, rfss: GATEWAY_RFSS, peers, unitPool: '9000000-9000999', ...link },
        ...(coreLink ? [{ name: CORE_LINK, ...brew, ...coreLink, core }] : []),
        ...(stationLink ? [{ name: STATION_LINK, ...brew, listen, stations: [BREW_LOGIN], ...stationLink }] : []),
        ...sipLinks.map((own) => ({ type: 'sip-radio', listen, peers: [{ name: 'donor', hosts: [host] }], ...own })),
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
    const brew = links.find(({ name }) => name === STATION_LINK);
    this.#stationUrl = brew && `http://${brew.listen}/brew/`;
    this.#links = links;
  }

  /** A new SIP radio, in a call to the gateway on that link. */
  async sipRadio(link: string, options: Omit<SipRadioOptions, 'listen'> = {}): Promise<SimulatedSipRadio> {
    const gateway = parseAddress(this.#links.find(({ name }) => name === link)?.listen ?? '');
    if (!gateway) throw new Error(`the gateway has no link ${link}`);
    const radio = await SimulatedSipRadio.start({ ...options, listen: { host: gateway.host, port: 0 } });
    this.#sipRadios.push(radio);
    const response = await radio.call(gateway);
    if (response.status !== 200)
      throw new Error(`the call was refused: ${response.header('Warning') ?? response.status}`);
    return radio;
  }

  /** A new base station, logged in to the gateway. */
  async station(): Promise<SimulatedStation> {
    if (this.#stationUrl === undefined) throw new Error('the gateway has no link for base stations');
    const station = new SimulatedStation();
    this.#stations.push(station);
    await station.logIn({ url: this.#stationUrl, ...BREW_LOGIN });
    return station;
  }

  async close(): Promise<void> {
    await Promise.all([
      this.mcx.close(),
      this.gms.close(),
      this.rfss.close(),
      this.core.close(),
      ...this.#stations.map((station) => station.disconnect()),
      ...this.#sipRadios.map((radio) => radio.close()),
    ]);
    rmSync(this.#dataDir, { recursive: true, force: true });
  }
}
