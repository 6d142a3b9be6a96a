import type { GroupId } from '../core/identity.js';
import type { Demand } from '../core/overload.js';
import { Refusal } from './refusal.js';
import { LINK_NAME, type McxServices, RETRY_AFTER } from './signalling.js';

/** TS 24.379 answers a lack of resources with 500, since a 503 would turn the partner from the whole gateway. */
export function requireCapacity({ switchboard, events }: McxServices, group: GroupId, demand: Demand): void {
  const short = switchboard.admit(group, demand, 'mcptt');
  if (!short) return;
  const refusal = new Refusal(500, `overload (${short}): no room for ${group}`, RETRY_AFTER);
  events.publish({ type: 'call-refused', link: LINK_NAME, status: refusal.status, detail: refusal.message });
  throw refusal;
}
