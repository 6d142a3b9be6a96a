import { randomUUID } from 'node:crypto';
import type { GroupId, UserId } from '../core/identity.js';
import type { Response } from '../sip/types.js';
import { writeMcpttInfo } from './bodies/mcptt-info.js';
import { FOR_EVER, writePidf } from './bodies/pidf.js';
import type { Partner } from './partner.js';
import { clientIdOf, type Signalling } from './signalling.js';

interface Publication {
  readonly group: GroupId;
  /** The gateway's identity, or a radio's. */
  readonly user: UserId;
  readonly affiliated: boolean;
}

/** One PUBLISH to the owner of a group (TS 29.379 9.2.1.2.6). */
export function publishAffiliation(
  signalling: Signalling,
  partner: Partner,
  { group, user, affiliated }: Publication,
): Promise<Response> {
  const { identity, endpoint } = signalling;
  const users = [{ id: user, clients: affiliated ? [clientIdOf(user)] : [] }];
  const gateway = user !== identity || partner.config.affiliateRadios ? identity : undefined;
  const parts = [
    writeMcpttInfo({ requestUri: group, callingUser: user, gateway }),
    writePidf({ group, users, publicationId: randomUUID() }),
  ];
  const headers = { Event: 'presence', Expires: affiliated ? FOR_EVER : '0' };
  return endpoint.request('PUBLISH', signalling.target('participating', partner, 'controlling', parts, headers));
}
