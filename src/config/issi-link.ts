import { z } from 'zod';
import { address, linkName, oneOf, parsed, range } from './values.js';

export interface RfssId {
  readonly rfss: number;
  readonly system: number;
  readonly wacn: number;
}

export const rfssId = parsed((text): RfssId | undefined => {
  const digits = /^([0-9a-f]{2})\.([0-9a-f]{3})\.([0-9a-f]{5})$/i.exec(text.trim()) ?? [];
  const [rfss, system, wacn] = digits.slice(1).map((hex) => parseInt(hex, 16));
  return rfss === undefined || system === undefined || wacn === undefined ? undefined : { rfss, system, wacn };
}, 'RFSS.system.WACN in hex, such as 0a.001.bee00');

export const issiLink = z.strictObject({
  name: linkName,
  type: oneOf(['p25-issi']),
  listen: address,
  rfss: rfssId,
  peers: z.array(z.strictObject({ rfss: rfssId, address, latching: z.boolean().default(false) })).min(1),
  unitPool: range(1, 0xfffffb, '9000000-9000999').optional(),
});

export type IssiLinkConfig = z.output<typeof issiLink>;

/** A group's talkgroup on a link. */
export const talkgroup = z.strictObject({
  link: linkName,
  talkgroup: z.int().min(1).max(0xffff),
  home: rfssId.optional(),
});
