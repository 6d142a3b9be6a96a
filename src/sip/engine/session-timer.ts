/** RFC 4028. */
import { parseToken } from '../headers.js';
import type { Stop, Timers } from '../timers.js';
import type { SipMessage } from './message.js';

/** Seconds. */
export const MIN_SESSION_INTERVAL = 90;

export interface SessionExpires {
  /** Seconds. */
  readonly interval: number;
  readonly refresher: 'uac' | 'uas' | undefined;
}

export function sessionExpires(message: SipMessage): SessionExpires | undefined {
  const { token, params } = parseToken(message.get('session-expires'));
  if (!/^\d{1,10}$/.test(token)) return undefined;
  const refresher = params.get('refresher')?.toLowerCase();
  return { interval: Number(token), refresher: refresher === 'uac' || refresher === 'uas' ? refresher : undefined };
}

export interface SessionActions {
  readonly refresh: () => void;
  readonly expire: () => void;
}

export class SessionTimer {
  /** Seconds; undefined while no timer runs. */
  #interval: number | undefined;
  #minimum = MIN_SESSION_INTERVAL;
  #weRefresh = false;
  #stopRefresh: Stop | undefined;
  #stopExpiry: Stop | undefined;

  constructor(
    private readonly timers: Timers,
    private readonly actions: SessionActions,
  ) {}

  /** Completes our 2xx to an INVITE or UPDATE, and starts the timer that it agrees to (section 9). */
  answer(request: SipMessage, response: SipMessage): void {
    const asked = sessionExpires(request);
    const given = sessionExpires(response);
    // As with the real server, a request alone starts a timer only if it names the refresher.
    const wanted =
      given?.interval ?? (asked?.refresher ? asked.interval : this.#interval && (asked?.interval ?? this.#interval));
    if (wanted === undefined) return;
    const interval = Math.min(wanted, asked?.interval ?? wanted);
    const peerCan = request.names('supported', 'timer') || asked?.refresher !== undefined;
    const refresher = peerCan ? (asked?.refresher ?? given?.refresher ?? (asked ? 'uac' : 'uas')) : 'uas';
    response.set('session-expires', `${interval};refresher=${refresher}`);
    if (refresher === 'uac' && !response.names('require', 'timer')) response.add('require', 'timer');
    this.#start(interval, refresher === 'uas');
  }

  /** Makes our re-INVITE or UPDATE a refresh (section 7.4). */
  offer(request: SipMessage): void {
    if (this.#interval === undefined || sessionExpires(request)) return;
    request.set('session-expires', `${this.#interval};refresher=${this.#weRefresh ? 'uac' : 'uas'}`);
    request.set('min-se', String(this.#minimum));
    if (!request.names('supported', 'timer')) request.add('supported', 'timer');
  }

  /** The peer's 2xx. If it drops a running timer we refresh alone, so that a dead peer is still found (section 7.2). */
  answered(response: SipMessage): void {
    const given = sessionExpires(response);
    const interval = given?.interval ?? this.#interval;
    if (interval !== undefined) this.#start(interval, given?.refresher !== 'uas');
  }

  /** Takes the Min-SE of a 422. False if it asks for nothing new. */
  lengthen(response: SipMessage): boolean {
    const minimum = parseInt(response.get('min-se') ?? '');
    if (!(minimum > (this.#interval ?? Infinity) && minimum < 2 ** 32)) return false;
    this.#interval = this.#minimum = minimum;
    return true;
  }

  /** The session still expires on time if no attempt gets through. */
  refreshAfter(ms: number): void {
    this.#stopRefresh?.();
    this.#stopRefresh = this.timers.after(ms, this.actions.refresh);
  }

  stop(): void {
    this.#stopRefresh?.();
    this.#stopExpiry?.();
  }

  #start(seconds: number, weRefresh: boolean): void {
    this.stop();
    this.#interval = Math.max(seconds, MIN_SESSION_INTERVAL);
    this.#weRefresh = weRefresh;
    this.#stopExpiry = this.timers.after(this.#interval * 1000, this.actions.expire);
    if (weRefresh) this.refreshAfter(this.#interval * 500);
  }
}
