import type { BurstId, DenyCause, Talk } from '../../core/leg.js';
import { type PttPacket, SERVICE } from './packet.js';
import { octetOfPriority } from './priority.js';
import type { PttSurroundings, Send } from './ptt-context.js';

const REQUEST_REPEAT_MS = 500;
const AFTER_WAIT_MS = 5000;
const START_COUNT = 4;
const START_REPEAT_MS = 360;
const END_COUNT = 4;
const END_REPEAT_MS = 20;
const MUTED_HEARTBEAT_MS = 500;
/** From our END to our next REQUEST. */
const REKEY_MS = 60;
/** A `played` this soon after voice may begin is about the burst before. If it is not, `idle` ends the spurt. */
const STALE_PLAYED_MS = 100;
/** A BYE this soon into our talk spurt may have been sent before it. */
export const CROSSING_MS = 1000;
/** Half of the 63 TSNs of one parity, so that a new spurt's is never one just used. */
const MAX_SPURTS = 32;

/**
 *     unsent --peer ready--> requesting (serving only) --GRANT--> talking <--MUTE, UNMUTE--> muted       any --> over
 */
type State = 'unsent' | 'requesting' | 'talking' | 'muted' | 'over';

interface Spurt {
  talk: Talk;
  /** The floor waits for the peer's verdict. Otherwise the talker has the floor, and the peer is just a listener. */
  readonly deferred: boolean;
  readonly queueable: boolean;
  state: State;
  tsn: number;
  talkingSince: number;
  /** The home had a talker of its own. */
  keptOut?: boolean;
}

/** The talk of other legs, as talk spurts towards the peer. */
export class OutgoingSpurts {
  readonly #around: PttSurroundings;
  readonly #send: Send;
  readonly #onBegin: () => void;
  /** Each stays until the floor is done with its burst, so that a repeated word starts nothing. */
  readonly #spurts = new Map<BurstId, Spurt>();
  #ready = false;
  #tsn: number;

  constructor(around: PttSurroundings, send: Send, onBegin: () => void) {
    this.#around = around;
    this.#send = send;
    this.#onBegin = onBegin;
    this.#tsn = around.role === 'home' ? 1 : 0;
  }

  get justBegun(): boolean {
    const since = this.#around.timers.now() - CROSSING_MS;
    return [...this.#spurts.values()].some(({ state, talkingSince }) => state !== 'over' && talkingSince > since);
  }

  /** Whether the peer can take packets. Spurts under way when it stops are lost to it. */
  setReady(ready: boolean): void {
    if (ready === this.#ready) return;
    this.#ready = ready;
    for (const spurt of this.#spurts.values()) {
      if (ready) this.#begin(spurt);
      else if (spurt.state !== 'unsent') this.#fail(spurt, 'no-resources', 'the peer gave up its RTP port');
    }
  }

  taken(talk: Talk): void {
    if (!this.#spurts.has(talk.burst)) this.idle();
    this.#offer(talk, false, false);
  }

  ask(talk: Talk, queueable: boolean): void {
    this.#offer(talk, true, queueable);
  }

  idle(): void {
    for (const [burst, { deferred }] of this.#spurts) if (!deferred) this.withdraw(burst);
  }

  withdraw(burst: BurstId): void {
    const spurt = this.#spurts.get(burst);
    if (spurt) this.#end(spurt);
    this.#spurts.delete(burst);
  }

  /** The last frame has been sent: END need not wait for slower listeners. */
  played(): void {
    const now = this.#around.timers.now();
    for (const spurt of this.#spurts.values()) {
      if (spurt.state === 'talking' && now - spurt.talkingSince >= STALE_PLAYED_MS) this.#end(spurt);
    }
  }

  /** The home's own talker, whom the gateway could not stop, has finished. The rest of ours is better than none. */
  askAgain(): void {
    for (const spurt of this.#spurts.values()) {
      if (!spurt.keptOut) continue;
      Object.assign(spurt, { state: 'unsent', keptOut: false });
      this.#begin(spurt);
    }
  }

  /** The leg is over. A talk that the peer's radios will now miss is reported. */
  endAll(reason: string): void {
    for (const [burst, spurt] of this.#spurts) {
      if (!spurt.deferred && spurt.state !== 'muted') this.#fail(spurt, 'no-resources', reason);
      this.withdraw(burst);
    }
  }

  /** GRANT, DENY, WAIT, MUTE or UNMUTE. */
  answered({ type, tsn }: PttPacket): void {
    const spurt = [...this.#spurts.values()].find((one) => one.tsn === tsn && this.#onAir(one));
    if (!spurt) {
      // A grant that came too late would otherwise hold the home's floor.
      if (type === 'grant' && this.#around.role === 'serving') this.#send('end', tsn);
    } else if (type === 'deny' || (type === 'mute' && spurt.state === 'requesting')) {
      spurt.keptOut = !spurt.deferred;
      this.#fail(spurt, 'floor-taken', 'the peer denied the talk spurt');
    } else if (spurt.state === 'requesting') {
      if (type === 'grant') this.#talk(spurt);
      else if (type === 'wait') this.#queued(spurt);
    } else if (type === 'mute') {
      this.#mute(spurt);
    } else if (type === 'unmute') {
      this.#around.timers.clear(`repeat ${tsn}`);
      this.#send('heartbeat', tsn);
      // A floor that has revoked its talker cannot take that back.
      if (spurt.state === 'muted' && !spurt.deferred) this.#talk(spurt);
    }
  }

  #offer(talk: Talk, deferred: boolean, queueable: boolean): void {
    const known = this.#spurts.get(talk.burst);
    if (known) {
      known.talk = talk;
      if (known.state === 'talking') this.#label(known);
      return;
    }
    const spurt: Spurt = { talk, deferred, queueable, state: 'unsent', tsn: 0, talkingSince: Infinity };
    const full = [...this.#spurts.values()].filter(({ state }) => state !== 'over').length >= MAX_SPURTS;
    this.#spurts.set(talk.burst, spurt);
    if (full) {
      this.#fail(spurt, 'queue-full', 'too many requests are open at the home');
      return;
    }
    if (deferred) this.#giveUpAfter(spurt, this.#around.link.timers.setupSeconds * 1000);
    this.#begin(spurt);
  }

  #begin(spurt: Spurt): void {
    const { role, timers, link } = this.#around;
    if (!this.#ready || spurt.state !== 'unsent' || timers.has('re-key')) return;
    this.#onBegin();
    const inUse = (): boolean => [...this.#spurts.values()].some((one) => one.tsn === this.#tsn && this.#onAir(one));
    do this.#tsn = (this.#tsn + 2) % 128 || 2;
    while (inUse());
    spurt.tsn = this.#tsn;

    const announce = (type: 'start' | 'request') => () => this.#send(type, spurt.tsn, this.#describe(spurt));
    if (role === 'home') {
      timers.repeat(`repeat ${spurt.tsn}`, START_REPEAT_MS, START_COUNT, announce('start'));
      this.#talk(spurt);
    } else {
      spurt.state = 'requesting';
      timers.repeat(`repeat ${spurt.tsn}`, REQUEST_REPEAT_MS, Infinity, announce('request'));
      this.#giveUpAfter(spurt, link.timers.requestSeconds * 1000);
    }
  }

  #talk(spurt: Spurt): void {
    const { timers, say } = this.#around;
    if (spurt.state === 'requesting') timers.clear(`repeat ${spurt.tsn}`, `give up ${spurt.talk.burst}`);
    spurt.state = 'talking';
    spurt.talkingSince = timers.now();
    this.#label(spurt);
    say({ word: spurt.deferred ? 'granted' : 'listen', burst: spurt.talk.burst });
  }

  #queued(spurt: Spurt): void {
    this.#around.timers.clear(`repeat ${spurt.tsn}`);
    this.#giveUpAfter(spurt, AFTER_WAIT_MS);
    if (spurt.deferred && spurt.queueable) this.#around.say({ word: 'queued', burst: spurt.talk.burst });
  }

  #mute(spurt: Spurt): void {
    const { timers, say } = this.#around;
    const { tsn, talk, state } = spurt;
    spurt.state = 'muted';
    timers.repeat(`repeat ${tsn}`, MUTED_HEARTBEAT_MS, Infinity, () => this.#send('heartbeat', tsn, { muted: true }));
    if (state === 'muted') return;
    if (spurt.deferred) say({ word: 'revoked', burst: talk.burst, cause: 'pre-empted' });
    say({ word: 'refuse', burst: talk.burst, reason: 'the peer muted the talk spurt' });
  }

  #giveUpAfter(spurt: Spurt, ms: number): void {
    const { timers, doubt } = this.#around;
    timers.set(`give up ${spurt.talk.burst}`, ms, () => {
      this.#fail(spurt, 'no-answer', 'the home did not answer the request');
      doubt();
    });
  }

  #fail(spurt: Spurt, cause: DenyCause, reason: string): void {
    if (spurt.state === 'over') return;
    const { burst } = spurt.talk;
    this.#around.say(spurt.deferred ? { word: 'denied', burst, cause } : { word: 'refuse', burst, reason });
    this.#end(spurt);
  }

  #end(spurt: Spurt): void {
    const { timers, role } = this.#around;
    const onAir = this.#onAir(spurt);
    spurt.state = 'over';
    timers.clear(`give up ${spurt.talk.burst}`);
    if (!onAir) return;
    // Describing it once more also starts the directory's echo window at the end of the spurt.
    const { serviceOptions } = this.#describe(spurt);
    const end = (): void => this.#send('end', spurt.tsn, { serviceOptions });
    timers.repeat(`repeat ${spurt.tsn}`, END_REPEAT_MS, END_COUNT, end);
    if (role === 'serving') timers.set('re-key', REKEY_MS, () => this.#spurts.forEach((next) => this.#begin(next)));
  }

  #onAir({ state }: Spurt): boolean {
    return state !== 'unsent' && state !== 'over';
  }

  #describe({ talk }: Spurt) {
    const { directory, timers, link, encrypted } = this.#around;
    const { network, unit } = directory.show(talk.talker, timers.now());
    const priority = octetOfPriority(link.talkPriorities, talk.priority);
    return {
      serviceOptions: SERVICE.ordinary | (talk.emergency ? SERVICE.emergency : 0) | (encrypted ? SERVICE.encrypted : 0),
      controlWord: { wacn: network >>> 12, system: network & 0xfff, unit, priority },
    };
  }

  #label(spurt: Spurt): void {
    const { setSpurt, link, talkgroup } = this.#around;
    const { serviceOptions, controlWord } = this.#describe(spurt);
    const { heartbeatSeconds } = link.timers;
    setSpurt({ tsn: spurt.tsn, serviceOptions, heartbeatSeconds, ...controlWord, talkgroup });
  }
}
