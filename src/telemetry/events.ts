import type { EmergencyKind, EndCause } from '../core/emergency.js';
import type { GroupId, UserId } from '../core/identity.js';

interface InCall {
  readonly group: GroupId;
  readonly call: string;
  readonly user: UserId | null;
  readonly network: string;
}

interface OnRegroup {
  /** Who asked. */
  readonly user: UserId | null;
  readonly groups: readonly string[];
  /** Of a user regroup. */
  readonly users?: readonly string[];
}

interface InEmergency {
  readonly kind: EmergencyKind;
  readonly group: GroupId;
  readonly user: UserId | null;
}

/** What happened, as the API and the history show it. */
export type GatewayEvent =
  | ({ readonly type: 'regroup-created' | 'regroup-deleted'; readonly regroup: GroupId } & OnRegroup)
  | ({ readonly type: 'regroup-refused'; readonly code: string; readonly detail: string } & OnRegroup)
  | ({ readonly type: 'talk-started'; readonly priority: number; readonly emergency: boolean } & InCall)
  | ({ readonly type: 'talk-ended'; readonly emergency: boolean; readonly durationMs: number } & InCall)
  | ({ readonly type: 'floor-denied' | 'floor-revoked' | 'speech-unheard'; readonly cause: string } & InCall)
  | ({ readonly type: 'emergency-started' | 'emergency-identified'; readonly network: string } & InEmergency)
  | ({
      readonly type: 'emergency-ended';
      readonly network: string;
      readonly cause: EndCause;
      readonly by: string | null;
    } & InEmergency)
  | ({ readonly type: 'emergency-refused'; readonly action: 'start' | 'cancel' } & InEmergency)
  | { readonly type: 'call-started' | 'call-ended'; readonly group: GroupId; readonly call: string }
  /** The new configuration is in effect. `changed` names its sections that differ, such as `groups` and `operators`. */
  | { readonly type: 'reload'; readonly changed: readonly string[] }
  | { readonly type: 'call-refused'; readonly link: string; readonly status: number; readonly detail: string };

/** `at` is ISO 8601. */
export type TimedEvent = GatewayEvent & { readonly at: string };

/** Listeners run on the floor's path: they must only queue, and must not throw. */
export class Events {
  readonly #listeners = new Set<(event: TimedEvent) => void>();

  publish(event: GatewayEvent): void {
    const timed = { at: new Date().toISOString(), ...event };
    for (const listener of this.#listeners) listener(timed);
  }

  /** Returns the step that ends the subscription. */
  subscribe(listener: (event: TimedEvent) => void): () => void {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }
}
