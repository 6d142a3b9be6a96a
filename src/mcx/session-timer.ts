import { askedInterval, timerHeaders } from '../sip/session-interval.js';
import type { Request } from '../sip/types.js';
import { Refusal } from './refusal.js';

const MIN_SECONDS = 90;

/** RFC 4028. Only the embedded engine can be relied on to refuse a short interval by itself. */
export function timerAnswer(request: Request, preferred: number): Record<string, string> {
  if (askedInterval(request) < MIN_SECONDS) {
    throw new Refusal(422, `Session-Expires must be at least ${MIN_SECONDS}`, { 'Min-SE': String(MIN_SECONDS) });
  }
  return timerHeaders(request, preferred);
}
