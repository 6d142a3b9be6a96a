import type { BurstId, DownWord, LegId, Talk } from './leg.js';

/** Who hears a burst, and from where in it. */
export type Listeners = ReadonlyMap<LegId, 'start' | 'live'>;

/** Why someone missed speech. */
export type Unheard = 'lost-floor' | 'no-listener' | 'listener-late' | 'listener-refused' | 'tail-cut';

/** What a call asks of the world, to be carried out in order. */
export type Action =
  | { readonly do: 'tell'; readonly leg: LegId; readonly word: DownWord }
  /** Collect the leg's voice for this burst, and report `voice` while it arrives. Always followed by a `discard`. */
  | { readonly do: 'capture'; readonly leg: LegId; readonly burst: BurstId }
  /** `listeners` is the burst's own map and not a copy, so that a change costs the same however many there are. */
  | { readonly do: 'route'; readonly burst: BurstId; readonly listeners: Listeners }
  /** Report `drained` when the latest route has been sent everything. */
  | { readonly do: 'flush'; readonly burst: BurstId }
  | { readonly do: 'discard'; readonly burst: BurstId }
  | { readonly do: 'begin' | 'end'; readonly leg: LegId; readonly talk: Talk }
  | {
      readonly do: 'report';
      readonly leg: LegId;
      readonly talk: Talk;
      readonly reason: Unheard;
      readonly detail?: string;
    }
  | { readonly do: 'hang-up'; readonly leg: LegId; readonly reason: string };

export type Act = (action: Action) => void;
