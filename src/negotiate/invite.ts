import { isIPv6 } from 'node:net';
import { type Header, SipMessage } from '../sip/engine/message.js';
import type { Body } from '../sip/types.js';

/** An INVITE with what every request must have. */
export function inviteTo(uri: string, body: Body, headers: readonly Header[] = []): SipMessage {
  const essentials: Header[] = [
    ['Via', 'SIP/2.0/UDP caller.invalid;branch=z9hG4bK1'],
    ['From', '<sip:caller@caller.invalid>;tag=1'],
    ['To', `<${uri}>`],
    ['Call-ID', 'rehearsal'],
    ['CSeq', '1 INVITE'],
    ['Content-Type', body.type],
  ];
  return new SipMessage({ method: 'INVITE', uri }, [...essentials, ...headers], Buffer.from(body.text));
}

/** A peer's settings, with one more address for its media. */
export function withMediaAt<Peer extends { mediaNetworks: { address: string; prefix: number }[] }>(
  peer: Peer,
  address: string | undefined,
): Peer {
  const more = address === undefined ? [] : [{ address, prefix: isIPv6(address) ? 128 : 32 }];
  return { ...peer, mediaNetworks: [...peer.mediaNetworks, ...more] };
}
