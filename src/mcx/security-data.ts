// Interworking Security Data, TS 29.379 clause 14. It is opaque LMR key management, and is never opened.

import { domainOf, parseUserId } from '../core/identity.js';
import type { Request } from '../sip/types.js';
import type { McpttInfo } from './bodies/mcptt-info.js';
import type { Partner } from './partner.js';
import { Refusal } from './refusal.js';
import type { McxServices } from './signalling.js';

export const SECURITY_DATA_TYPE = 'application/vnd.3gpp.interworking-data';

/** Passes the message on whole to its target's server, and that server's answer back. */
export function relaySecurityData(
  request: Request,
  info: McpttInfo,
  partners: readonly Partner[],
  services: McxServices,
): void {
  const { signalling, config } = services;
  const user = parseUserId(info.requestUri ?? '');
  if (user && domainOf(user) === config.mcx.domain) {
    throw new Refusal(488, `${user} is a radio, and its link has no way to carry interworking security data`);
  }
  const partner = user && partners.find(({ domain }) => domain === domainOf(user));
  if (!partner) throw new Refusal({ warning: 141 }, `${info.requestUri ?? 'the target'} is not a user of any partner`);
  const target = { ...signalling.target('participating', partner, 'participating', []), body: request.body };
  void signalling.endpoint.request('MESSAGE', target).then((response) => {
    const warning = response.header('Warning');
    partner.answered(response);
    request.respond(response.status, { headers: warning ? { Warning: warning } : {} });
  });
}
