// Who makes a probe's calls: an MCPTT user behind a partner, or a plain SIP phone.

import { writeMcpttInfo } from '../../mcx/bodies/mcptt-info.js';
import { clientIdOf } from '../../mcx/signalling.js';
import { type Address, formatAddress } from '../../net/address.js';
import { answerChallenge, type Credentials } from '../../net/digest.js';
import { openEndpoint } from '../../sip/endpoint.js';
import type { Body, Response, SipEndpoint, Target } from '../../sip/types.js';
import { sipObserver } from '../site.js';
import { affiliate, type McxParty, startMcx } from '../solo/mcx.js';
import type { Stage } from '../solo/stage.js';

export interface Caller {
  readonly endpoint: SipEndpoint;
  readonly target: Address;
  /** Its calls have a floor control line. */
  readonly floor: boolean;
  readonly invitation: (sdp: Body) => Target;
  /** The headers that answer a challenge, if it can. */
  readonly authorise?: (response: Response) => Record<string, string> | undefined;
  readonly close: () => Promise<void>;
}

export type Dial = (stage: Stage) => Promise<Caller>;

export const mcpttCaller =
  (party: McxParty): Dial =>
  async (stage) => {
    const { mcx, user } = await startMcx(party, stage);
    user.answering = { decline: true };
    let deaffiliate: (() => Promise<void>) | undefined;
    try {
      if (!party.chat) deaffiliate = await affiliate(stage, user, party);
    } catch (error) {
      await mcx.close();
      throw error;
    }
    const info = writeMcpttInfo({
      sessionType: party.chat ? 'chat' : 'prearranged',
      requestUri: party.group,
      callingUser: party.user,
      clientId: clientIdOf(party.user),
    });
    return {
      endpoint: mcx.signalling.endpoint,
      target: party.target.address,
      floor: true,
      invitation: (sdp) => mcx.signalling.target('participating', [sdp, info], { Supported: 'timer' }),
      close: async () => {
        await deaffiliate?.();
        await mcx.close();
      },
    };
  };

export interface Phone {
  /** With the callee's IP address. */
  readonly uri: string;
  readonly target: Address;
  readonly listen: Address;
  readonly username: string;
  readonly password: string | undefined;
}

function authorise(response: Response, credentials: Credentials, uri: string): Record<string, string> | undefined {
  const proxy = response.status === 407;
  const challenge = response.header(proxy ? 'Proxy-Authenticate' : 'WWW-Authenticate');
  const answer = challenge && answerChallenge(challenge, credentials, { method: 'INVITE', uri });
  if (!answer) return undefined;
  // RFC 3261 8.1.3.5: the request is repeated with its Call-ID and From tag.
  const same = { From: response.header('From') ?? '', 'Call-ID': response.callId, CSeq: '2 INVITE' };
  return { ...same, [proxy ? 'Proxy-Authorization' : 'Authorization']: answer };
}

export const plainCaller =
  ({ uri, target, listen, username, password }: Phone): Dial =>
  async ({ site, log }) => {
    const endpoint = await openEndpoint({ listen }, { log, observer: sipObserver(site) });
    const here = formatAddress({ host: site.advertise ?? endpoint.local.host, port: endpoint.local.port });
    const ours = `sip:${encodeURIComponent(username)}@${here}`;
    const Contact = `<${ours}${/;transport=tcp/i.test(uri) ? ';transport=tcp' : ''}>`;
    return {
      endpoint,
      target,
      floor: false,
      invitation: (body) => ({ uri, nextHop: uri, headers: { From: `<${ours}>`, Contact, CSeq: '1 INVITE' }, body }),
      authorise: (response) => (password === undefined ? undefined : authorise(response, { username, password }, uri)),
      close: () => endpoint.close(),
    };
  };
