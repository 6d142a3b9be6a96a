// Whose voice a party sends, from one floor message to the next.

import type { Ending, Speaker } from './events.js';
import type { Stamp } from './network/datagram.js';

/** Voice may overtake the Granted or Taken that announces it. */
const EARLY_SECONDS = 1;

/** One time that a talker has the floor. */
export interface Turn extends Speaker {
  /** When voice began, if no floor message has announced it. */
  unannouncedSince?: number | undefined;
  end?: Stamp & { readonly by: Ending };
}

interface Sender {
  turn?: Turn;
}

export function endTurn(sender: Sender | undefined, { time, packet }: Stamp, by: Ending): void {
  if (sender?.turn) sender.turn.end ??= { time, packet, by };
}

/** The same talker again, with no Idle between, is a repeat or an upgrade. */
export function announceTurn(sender: Sender, speaker: Speaker, at: Stamp): void {
  const turn = sender.turn?.end ? undefined : sender.turn;
  const since = turn?.unannouncedSince;
  if (turn && since !== undefined && at.time - since <= EARLY_SECONDS) {
    Object.assign(turn, speaker, { unannouncedSince: undefined });
  } else if (turn && since === undefined && turn.talker === speaker.talker) {
    turn.emergency ??= speaker.emergency;
  } else {
    endTurn(sender, at, 'next-talker');
    sender.turn = { ...speaker };
  }
}

/** The turn that a burst belongs to, if it begins at `time`. */
export function turnOf(sender: Sender, time: number): Turn {
  if (!sender.turn || sender.turn.end) sender.turn = { unannouncedSince: time };
  else if (sender.turn.unannouncedSince !== undefined) sender.turn.unannouncedSince = time;
  return sender.turn;
}
