import type { Services } from '../calls/services.js';
import type { Link } from '../calls/types.js';
import type { McxConfig } from '../config/mcx.js';
import { domainOf, type GroupId, type UserId } from '../core/identity.js';
import { formatAddress } from '../net/address.js';
import { openEndpoint } from '../sip/endpoint.js';
import type { SipServer } from '../sip/types.js';
import { Dispatcher } from './dispatcher.js';
import { HomeGroup } from './home-group.js';
import { PartnerGroup } from './partner-group.js';
import { Partner } from './partner.js';
import { LINK_NAME, type McxServices, Signalling } from './signalling.js';

export interface McxLink extends Link {
  readonly affiliated: (group: GroupId) => readonly UserId[];
}

function serverOf({ sip: { listen, drachtio } }: McxConfig): SipServer {
  if (drachtio) return { drachtio };
  if (listen) return { listen };
  throw new Error('mcx.sip needs listen or drachtio');
}

/** The gateway as a peer MCPTT server: IWF-1 of TS 23.283. */
export async function startMcxLink(shared: Services): Promise<McxLink> {
  const { config, metrics } = shared;
  const log = shared.log.child({ link: LINK_NAME });
  const endpoint = await openEndpoint(serverOf(config.mcx), { log, observer: metrics.sipObserver(LINK_NAME) });
  const signalling = new Signalling(endpoint, { ...shared, log });
  const services: McxServices = { ...shared, log, signalling };
  const partners = config.mcx.partners.map((partner) => new Partner(partner, log));
  const users = new Map(config.users.map((user) => [user.id, user]));
  const homeGroups = new Map<GroupId, HomeGroup>();
  const partnerGroups = new Map<GroupId, PartnerGroup>();
  for (const group of config.groups) {
    const partner = partners.find(({ domain }) => domain === domainOf(group.id));
    if (partner) partnerGroups.set(group.id, new PartnerGroup(group, partner, services));
    else homeGroups.set(group.id, new HomeGroup(group, services, users));
  }
  const dispatcher = new Dispatcher(services, { partners, homeGroups, partnerGroups });
  endpoint.serve(dispatcher.handlers());

  const groupsAt = (partner: Partner): PartnerGroup[] =>
    [...partnerGroups.values()].filter((group) => group.partner === partner);
  const keepalives = partners.map((partner) => {
    const renew = (): void => groupsAt(partner).forEach((group) => group.renew());
    renew();
    return setInterval(() => {
      renew();
      for (const group of homeGroups.values()) void group.renew(partner);
      const ping = signalling.target('participating', partner, 'controlling', []);
      void endpoint.request('OPTIONS', ping).then((response) => partner.answered(response));
    }, partner.config.keepaliveSeconds * 1000);
  });

  const groupsShared = (partner: Partner): GroupId[] =>
    [
      ...[...homeGroups.values()].filter(({ affiliations }) =>
        affiliations.members.some((member) => member.partner === partner),
      ),
      ...groupsAt(partner).filter((group) => group.affiliated),
    ].map((group) => group.config.id);

  return {
    affiliated: (group) => homeGroups.get(group)?.affiliations.members.map(({ user }) => user) ?? [],
    status: () => ({
      name: LINK_NAME,
      type: 'mcptt',
      listen: formatAddress(endpoint.local),
      peers: partners.map((partner) => ({
        ...partner.status(),
        ...(!endpoint.up && { state: 'down', detail: 'the drachtio server is not connected' }),
        groups: groupsShared(partner),
      })),
    }),
    close: async () => {
      dispatcher.close();
      keepalives.forEach(clearInterval);
      for (const group of partnerGroups.values()) group.close();
      for (const group of homeGroups.values()) group.affiliations.close();
      await endpoint.close();
    },
  };
}
