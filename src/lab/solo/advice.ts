// The likely cause of a refusal or a silence, for someone who has the equipment in front of them.

import { type Address, formatAddress } from '../../net/address.js';
import type { Response } from '../../sip/types.js';

export const silence = (method: string, target: Address): string =>
  `no answer to ${method} from ${formatAddress(target)}: check the address, the transport and any firewall, ` +
  'and that the equipment knows this machine as a peer';

const ADVICE: Readonly<Partial<Record<number, string>>> = {
  401: 'it wants a user name and a password',
  403: "check that it knows this machine's address, and the identities given",
  404: 'check the group, its kind and the identities given',
  407: 'it wants a user name and a password',
  488: 'check the codec, the packing and the media address',
};

export const statusLine = (response: Response): string =>
  [response.status, response.reason, response.header('Warning')].filter(Boolean).join(' ').slice(0, 400);

/** The endpoint makes up a response, with no source, when nothing answers. */
export function refusal(method: string, response: Response, target: Address): string {
  if (response.source.host === '') return silence(method, target);
  const advice = ADVICE[response.status];
  return `${method} was answered with ${statusLine(response)}${advice ? `; ${advice}` : ''}`;
}
