// How the ISSI names RFSSs and groups: fixed-width hex, in lower case.

import type { RfssId } from '../../config/issi-link.js';
import { formatRfss } from '../../config/rfss-name.js';
import { parseNameAddr, parseSipUri } from '../../sip/headers.js';
import type { Message } from '../../sip/types.js';

/** A group's home arbitrates its floor. Any other RFSS with members serves it. */
export type Role = 'home' | 'serving';

/** Not a DNS name: only the configuration says where it is. */
export const rfssDomain = (id: RfssId): string => `${formatRfss(id)}.p25dr`;

/** WACN and system as one number. */
export const networkOf = ({ wacn, system }: Pick<RfssId, 'wacn' | 'system'>): number => wacn * 0x1000 + system;

/** The subscriber group ID: the home's WACN and system, then the talkgroup. */
export const sgidOf = (home: RfssId, talkgroup: number): string =>
  (networkOf(home) * 0x10000 + talkgroup).toString(16).padStart(12, '0');

export const groupUri = (sgid: string, domain = 'p25dr'): string => `sip:${sgid}@${domain};user=TIA-P25-SG`;

/** What a request is about, from its To header. */
export function subjectOf(request: Message): { kind: 'group' | 'unit'; id: string } | undefined {
  const id = parseSipUri(parseNameAddr(request.header('to'))?.uri)?.user?.toLowerCase() ?? '';
  if (/^[0-9a-f]{12}$/.test(id)) return { kind: 'group', id };
  return /^[0-9a-f]{14}$/.test(id) ? { kind: 'unit', id } : undefined;
}

/** The RFSS domain that a request claims to come from: its top Via's host. */
export function senderDomain(request: Message): string {
  const [via = ''] = request.headerValues('via');
  return /^SIP\s*\/\s*2\.0\s*\/\s*\w+\s+([^\s;:]+)/i.exec(via)?.[1]?.toLowerCase() ?? '';
}
