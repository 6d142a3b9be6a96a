// RFC 4028. The SIP server runs the timer; the application only negotiates it.

import { parseToken } from '../sip/headers.js';
import type { Request } from '../sip/types.js';
import { Refusal } from './refusal.js';

const MIN_SECONDS = 90;
const MAX_SECONDS = 86_400;

export const minimumInterval = (header: string | undefined): number =>
  Math.min(Number(parseToken(header).token) || 0, MAX_SECONDS);

/** The headers of a 200. A peer that has no timer is refreshed by us, so that no dead dialog lives for ever. */
export function timerAnswer(request: Request, preferred: number): Record<string, string> {
  const { token, params } = parseToken(request.header('Session-Expires'));
  const asked = Number(token) || Infinity;
  if (asked < MIN_SECONDS) {
    throw new Refusal(422, `Session-Expires must be at least ${MIN_SECONDS}`, { 'Min-SE': String(MIN_SECONDS) });
  }
  const seconds = Math.max(Math.min(asked, preferred), minimumInterval(request.header('Min-SE')));
  const supported = [...request.headerValues('Supported'), ...request.headerValues('Require')].includes('timer');
  const refresher = supported && params.get('refresher') !== 'uas' ? 'uac' : 'uas';
  return {
    Supported: 'timer',
    'Session-Expires': `${seconds};refresher=${refresher}`,
    ...(supported && { Require: 'timer' }),
  };
}
