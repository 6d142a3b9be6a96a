// The values of `iwf lab`'s arguments. Each is checked before any socket is opened.

import { isIP } from 'node:net';
import { InvalidArgumentError } from 'commander';
import { type Codec, CODECS } from '../core/codec.js';
import { type GroupId, parseGroupId, parseUserId, type UserId } from '../core/identity.js';
import type { PortRange } from '../lab/site.js';
import { type Address, canonicalHost, formatAddress } from '../net/address.js';
import { parseSipUri } from '../sip/headers.js';

export interface SipTarget {
  readonly address: Address;
  readonly transport: 'udp' | 'tcp';
  readonly uri: string;
}

const WILDCARDS = ['0.0.0.0', '::'];

function expected(what: string): never {
  throw new InvalidArgumentError(`Expected ${what}.`);
}

export const whole =
  (min: number, max: number) =>
  (text: string): number =>
    /^\d+$/.test(text) && Number(text) >= min && Number(text) <= max
      ? Number(text)
      : expected(`a whole number from ${min} to ${max}`);

export function sipTarget(text: string): SipTarget {
  const { user, host = '', port = 5060, params } = parseSipUri(/^sips?:/i.test(text) ? text : `sip:${text}`) ?? {};
  const transport = params?.get('transport')?.toLowerCase() ?? 'udp';
  const address = { host: canonicalHost(host), port };
  if (!isIP(host) || WILDCARDS.includes(address.host) || port === 0) {
    expected("the equipment's IP address, such as 192.0.2.1:5060 or sip:desk@192.0.2.1;transport=tcp");
  }
  if (/^sips:/i.test(text) || (transport !== 'udp' && transport !== 'tcp')) expected('SIP over udp or tcp');
  const uri = `sip:${user ? `${user}@` : ''}${formatAddress(address)}${transport === 'tcp' ? ';transport=tcp' : ''}`;
  return { address, transport, uri };
}

export function ipAddress(text: string): string {
  const host = canonicalHost(text);
  return isIP(host) && !WILDCARDS.includes(host) ? host : expected('an IP address');
}

/** A port, an address, or both. */
export function listenAt(text: string): Partial<Address> {
  const [, written, digits] = /^(?:(\[.*\]|[\d.]+\.\d+):?)?(\d{1,5})?$/.exec(text) ?? [];
  const host = written === undefined ? undefined : canonicalHost(written);
  const port = digits === undefined ? undefined : Number(digits);
  if ((host ?? port) === undefined || (host !== undefined && !isIP(host)) || Number(port) > 65535) {
    expected('a port, an IP address or both, such as 5070 or 192.0.2.9:5060');
  }
  return { host: host !== undefined && WILDCARDS.includes(host) ? undefined : host, port };
}

export function portRange(text: string): PortRange {
  const [first = 0, last = 0] = /^(\d+)-(\d+)$/.exec(text)?.slice(1).map(Number) ?? [];
  return first >= 1024 && last <= 65535 && last - first >= 7
    ? { first, last }
    : expected('eight ports or more within 1024-65535, such as 30000-30019');
}

export const userId = (text: string): UserId =>
  parseUserId(text) ?? expected('a SIP URI, such as sip:tester@mcx.example.org');

export const groupId = (text: string): GroupId =>
  parseGroupId(text) ?? expected('a SIP URI, such as sip:fire-1@iwf.example.org');

export const domain = (text: string): string =>
  /^[a-z\d][a-z\d.-]*$/i.test(text) ? text.toLowerCase() : expected('a domain, such as iwf.example.org');

export const rfssId = (text: string): string =>
  /^[\da-f]{2}\.[\da-f]{3}\.[\da-f]{5}$/i.test(text) ? text : expected('RFSS.system.WACN in hex, such as 01.001.bee00');

export const codecAmong =
  <Name extends Codec>(names: readonly Name[]) =>
  (text: string): Name =>
    names.find((name) => name.toLowerCase() === text.trim().toLowerCase()) ?? expected(`one of ${names.join(', ')}`);

export const codecs = (text: string): Codec[] => [...new Set(text.split(',').map(codecAmong(CODECS)))];

/** `any` is an offer with no mode-set. */
export const modeSets = (text: string): number[][] =>
  [...new Set(text.split('/'))].map((set) => {
    if (set.toLowerCase() === 'any') return [];
    if (!/^[0-8](,[0-8])*$/.test(set)) expected('sets of the modes 0-8 with / between them, such as any/0,1,2/8');
    return [...new Set(set.split(',').map(Number))].sort();
  });
