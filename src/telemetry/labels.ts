// The label values of the counters that alerts watch. Prometheus sees no increase in a series that begins at 1.

import type { Network } from '../calls/types.js';
import type { Unheard } from '../core/actions.js';
import type { Resource } from '../core/overload.js';

/** The compiler then misses none. */
const allOf = <Value extends string>(values: Record<Value, 0>): Value[] => Object.keys(values) as Value[];

export const NETWORKS = allOf<Network>({ mcptt: 0, p25: 0, tetra: 0, 'sip-radio': 0, console: 0, regroup: 0 });
export const RESOURCES = allOf<Resource>({ calls: 0, ports: 0, media: 0, 'event-loop': 0 });

const OF_FLOORS = [
  ...allOf<Unheard>({ 'lost-floor': 0, 'no-listener': 0, 'listener-late': 0, 'listener-refused': 0, 'tail-cut': 0 }),
  'withheld-encrypted',
  'withheld-clear',
];
const OF_ADAPTERS: Partial<Record<Network, string[]>> = {
  mcptt: ['no-port', 'no-master', 'no-members'],
  p25: ['no-port'],
  tetra: ['link-down'],
};

export const unheardReasons = (network: Network): string[] => [...OF_FLOORS, ...(OF_ADAPTERS[network] ?? [])];
