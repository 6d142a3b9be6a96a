import { setTimeout as delay } from 'node:timers/promises';
import type { Body, DialogRequest } from '../sip/types.js';
import type { FloorControl } from './floor/control.js';
import { Refusal } from './refusal.js';
import type { McxSession } from './session.js';
import type { Signalling } from './signalling.js';

/** How long an invitation waits to learn whether the dialog that we already have is still known to the partner. */
const PROBE_MS = 1000;

export const inCallAlready = (body?: Body): Refusal =>
  new Refusal({ warning: 123 }, 'the gateway is in that call already', {}, body);

/** Two servers need one dialog for a call. A second INVITE has crossed ours, or comes from a partner that restarted. */
export function acceptUnlessInCall(
  request: DialogRequest,
  current: () => McxSession<FloorControl> | undefined,
  accept: () => void,
  signalling: Signalling,
  busy: () => Refusal = inCallAlready,
): void {
  const existing = current();
  if (!existing) {
    accept();
    return;
  }
  if (!existing.connected) throw busy();
  let cancelled = false;
  request.onCancel(() => (cancelled = true));
  void Promise.race([existing.probe(), delay(PROBE_MS, false, { ref: false })]).then((alive) => {
    if (cancelled) return;
    signalling.guard(request, () => {
      if (alive || (current() ?? existing) !== existing) throw busy();
      existing.end('the partner has started a new call');
      accept();
    });
  });
}
