import type { Config } from '../config/schema.js';
import type { GroupId } from '../core/identity.js';
import type { RegroupChange } from '../core/regroup.js';
import type { Store } from '../store/types.js';
import type { Events } from '../telemetry/events.js';
import type { Log } from '../telemetry/log.js';
import type { Metrics } from '../telemetry/metrics.js';
import type { Messenger, PartnerGms } from './types.js';

/** What the gateway gives the regroup service. */
export interface RegroupContext {
  readonly config: Config;
  readonly store: Pick<Store, 'regroups' | 'putRegroup' | 'deleteRegroup'>;
  readonly gms: PartnerGms;
  /** For regroups from a preconfigured group. It is not asked for before `restore`. */
  readonly sip: () => Messenger;
  readonly events: Events;
  readonly metrics: Metrics;
  readonly log: Log;
  /** Tells the calls of a change that is on disk. */
  readonly apply: (change: RegroupChange) => void;
  readonly inEmergency: (group: GroupId) => boolean;
}
