// The API has one call for each floor. On floors that a regroup joins, the others see a talker only as `regroup`:
// this follows those legs to where the talker really is.

import type { Call, FloorRequest } from './gateway/answers.js';

export interface Floor {
  readonly talker: FloorRequest | undefined;
  readonly queue: readonly FloorRequest[];
  readonly legs: Call['legs'];
  /** The codecs of those who hear the talker. */
  readonly out: readonly string[];
}

const isTie = ({ network }: { network: string }): boolean => network === 'regroup';

/** `whole` takes in the floors that are joined to the group's, as for a regroup. */
export type FloorOf = (group: string, whole?: boolean) => Floor | undefined;

export function floorsOf(calls: readonly Call[]): FloorOf {
  // A partner's group has two calls while our radios are on it and it is in our regroup.
  const byGroup = new Map<string, Call[]>();
  for (const call of calls) byGroup.set(call.group, [...(byGroup.get(call.group) ?? []), call]);
  const tiedTo = (call: Call): Call[] => call.legs.filter(isTie).flatMap(({ peer }) => byGroup.get(peer) ?? []);

  function joined(own: readonly Call[]): Call[] {
    const found = new Set(own);
    for (const call of found) for (const next of tiedTo(call)) found.add(next);
    return [...found];
  }

  return (group, whole = false) => {
    const own = byGroup.get(group);
    if (!own) return undefined;
    const all = joined(own);
    const requests = all.flatMap(({ floor }) => [...(floor.talker ? [floor.talker] : []), ...floor.queue]);
    const traced = (request: FloorRequest): FloorRequest =>
      isTie(request) ? (requests.find((each) => !isTie(each) && each.user === request.user) ?? request) : request;

    const [seen] = own.flatMap(({ floor }) => floor.talker ?? []);
    const talker = seen && traced(seen);
    const deciding = own.flatMap((call) => {
      const master =
        call.floor.control === 'deferring' && tiedTo(call).find(({ floor }) => floor.control === 'arbitrating');
      return (master || call).floor.queue;
    });
    const shown = whole ? all : own;
    const out = shown.flatMap((call) => (talker && call.floor.talker?.user === talker.user ? listeners(call) : []));
    const legs = shown.flatMap((call) => call.legs.filter((leg) => !isTie(leg)));
    return { talker, queue: deciding.map(traced), legs, out: [...new Set(out)] };
  };
}

function listeners({ legs, floor: { talker } }: Call): string[] {
  const talking = legs.findIndex(({ network, codec }) => network === talker?.network && codec === talker.codec);
  return legs.flatMap(({ state, codec }, at) => (state === 'connected' && at !== talking ? (codec ?? []) : []));
}
