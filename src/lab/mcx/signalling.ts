import { formatAddress } from '../../net/address.js';
import { quote } from '../../sip/headers.js';
import { joinBodies } from '../../sip/multipart.js';
import type { Body, Request, Response, SipEndpoint, Target } from '../../sip/types.js';
import type { Site } from '../site.js';
import type { GatewayTarget } from './types.js';

const SERVICE = 'urn:urn-7:3gpp-service.ims.icsi.mcptt';
const MCPTT_TAG = '+g.3gpp.mcptt';
const ICSI_TAG = '+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt"';

export type Role = 'controlling' | 'participating';

export interface McxSite extends Site {
  /** Our public service identity, if that is not `controlling` or `participating` in our domain. */
  readonly service?: string | undefined;
  /** An INVITE beyond so many sessions gets 486. */
  readonly maxSessions?: number;
}

/** The gateway answered with a failure. */
export class RefusedError extends Error {
  override readonly name = 'RefusedError';
  readonly status: number;
  /** The MCPTT code in the Warning header. */
  readonly warning: number | undefined;

  constructor(readonly response: Response) {
    const warnings = response.header('Warning') ?? '';
    super(`${response.status} ${response.reason} ${warnings}`.trim());
    this.status = response.status;
    this.warning = Number(/^399 \S+ "(\d{3}) /.exec(warnings)?.[1]) || undefined;
  }
}

/** What the simulated system's functions share: the endpoint, and the headers of TS 24.379. */
export class Signalling {
  readonly endpoint: SipEndpoint;
  readonly domain: string;
  readonly site: McxSite;
  gateway: GatewayTarget | undefined;
  /** How to make each session forget its dialog and free its sockets. */
  readonly sessions = new Set<() => void>();

  constructor(endpoint: SipEndpoint, domain: string, site: McxSite = {}) {
    this.site = site;
    this.endpoint = endpoint;
    this.domain = domain;
  }

  contact(role: Role): string {
    const transport = this.gateway?.transport === 'tcp' ? ';transport=tcp' : '';
    const { host, port } = this.endpoint.local;
    const uri = `<sip:${role}@${formatAddress({ host: this.site.advertise ?? host, port })}${transport}>`;
    return `${uri};${MCPTT_TAG};${ICSI_TAG}${role === 'controlling' ? ';isfocus' : ''}`;
  }

  /** A request from one of our functions to the gateway's other one. */
  target(from: Role, parts: readonly Body[], headers: Record<string, string> = {}): Target {
    if (!this.gateway)
      throw new Error('the simulated MCX system has not been told where the gateway is: call connect()');
    const { domain, address, transport = 'udp' } = this.gateway;
    const uri = this.gateway.uri ?? `sip:${from === 'controlling' ? 'participating' : 'controlling'}@${domain}`;
    const identity = `<${this.site.service ?? `sip:${from}@${this.domain}`}>`;
    return {
      uri,
      nextHop: `sip:${formatAddress(address)};transport=${transport}`,
      headers: {
        From: identity,
        To: `<${uri}>`,
        Contact: this.contact(from),
        'Accept-Contact': [`*;${MCPTT_TAG};require;explicit`, `*;${ICSI_TAG};require;explicit`],
        'P-Asserted-Identity': identity,
        'P-Asserted-Service': SERVICE,
        ...headers,
      },
      body: joinBodies(parts, 'lab-boundary'),
    };
  }

  refuse(request: Request, status: number, warning: string): void {
    this.site.unexpected?.(`refusing ${request.method}: ${warning}`);
    request.respond(status, { headers: { Warning: `399 ${this.domain} ${quote(warning)}` } });
  }
}
