// When a SIP radio talks: by voice detection or by RFC 4733 events. It cannot be told to wait.

import { DIGITS, type SipRadioLinkConfig } from '../../config/sip-radio-link.js';
import type { BurstId, TalkTiming, Verdict } from '../../core/leg.js';
import type { Timers } from '../timers.js';

/** The most untaken voice that the engine keeps. */
const MAX_PRE_ROLL_MS = 1000;
/** For a report of voice that is due every 100 ms, on a busy machine. */
const REPORT_SLACK_MS = 750;

type Settings = SipRadioLinkConfig['ptt'];

export interface TalkerContext {
  readonly settings: Settings;
  /** How long after the last speech its end is reported. The rest of the hang time is kept here. */
  readonly detectorLagMs: number;
  readonly timers: Timers;
  /** Asks for the floor, with the voice of the last so many ms. */
  readonly request: (preRollMs: number) => BurstId;
  readonly release: (burst: BurstId) => void;
  /** Sound was taken for our own transmission, coming back. */
  readonly echo: () => void;
  /** Speech was kept from the floor, whole or in part. */
  readonly lost: (detail: string) => void;
}

export function talkTiming({ ptt, timers }: SipRadioLinkConfig): TalkTiming {
  // A key whose release was lost must not hold the floor over silence.
  const voiceLossMs = ptt.press ? ptt.silenceSeconds * 1000 : ptt.hangMs + REPORT_SLACK_MS;
  const maxTalkMs = timers.maxTalkSeconds * 1000;
  return { firstVoiceMs: voiceLossMs, voiceLossMs, maxTalkMs, graceMs: 0, retryAfterMs: 0 };
}

/**
 *     quiet --speech, press--> asked --denied, revoked--> lost
 *       `--speech in the guard--> suspect --outlasts it--> asked, or lost if it never paused
 *
 * Each returns to quiet at the release, or without a key, after the hang time.
 */
export class Talker {
  readonly #context: TalkerContext;
  #state: 'quiet' | 'suspect' | 'asked' | 'lost' = 'quiet';
  #burst: BurstId | undefined;
  #pressed = false;
  #speaking = false;
  #onAir = false;
  /** There has been no pause since we went off the air. An echo would have ended. */
  #unbroken = false;
  /** Of the first suspect speech since we went off the air: it may be how a reply begins. */
  #onset: number | undefined;

  constructor(context: TalkerContext) {
    this.#context = context;
  }

  get #byKey(): boolean {
    return this.#context.settings.press !== undefined;
  }

  get #guarded(): boolean {
    const { settings, timers } = this.#context;
    return settings.echoMs > 0 && (this.#onAir || timers.has('guard'));
  }

  speech(talking: boolean): void {
    const { settings, timers, detectorLagMs } = this.#context;
    this.#speaking = talking;
    if (!talking) {
      this.#unbroken = false;
      timers.set('hang', Math.max(0, settings.hangMs - detectorLagMs), () => {
        if (!this.#byKey || this.#state === 'suspect') this.#rest();
      });
      return;
    }
    timers.clear('hang');
    // A key that is still down after the floor was freed for silence asks again by voice.
    if (this.#state === 'quiet' && (this.#pressed || !this.#byKey)) this.#state = 'suspect';
    if (this.#state !== 'suspect') return;
    if (!this.#onAir) this.#onset ??= timers.now();
    if (!this.#guarded) this.#askFromOnset();
  }

  /** Without a digit for the release, the key is down for as long as its event lasts. */
  event(code: number, phase: 'start' | 'end'): void {
    const { press, release, preRollMs } = this.#context.settings;
    const digit = DIGITS[code];
    if (digit === undefined) return;
    if (digit === press && phase === 'start') {
      this.#pressed = true;
      if (this.#state !== 'asked') this.#ask(preRollMs);
    } else if (release ? digit === release && phase === 'start' : digit === press) {
      this.#pressed = false;
      this.#rest();
    }
  }

  /** Whether we are sending to the radio. */
  setOnAir(onAir: boolean): void {
    const { settings, timers, detectorLagMs } = this.#context;
    this.#onAir = onAir;
    this.#onset = undefined;
    timers.clear('guard');
    if (onAir || settings.echoMs === 0) return;
    // What has kept a loser's line busy since may be our own voice.
    if (this.#state === 'lost' && !this.#byKey) this.#state = 'suspect';
    this.#unbroken = this.#speaking;
    timers.set('guard', settings.echoMs + detectorLagMs, () => this.#guardOver());
  }

  verdict(word: Verdict): void {
    if (word.burst !== this.#burst || word.word === 'granted' || word.word === 'queued') return;
    this.#release();
    // The rest of a lost transmission stays out, since half a sentence can mean the opposite.
    this.#state = word.cause === 'voice-lost' ? 'quiet' : 'lost';
    if (this.#state === 'quiet' && this.#speaking && !this.#byKey) this.speech(true);
  }

  /** The session is over. */
  reset(): void {
    this.#context.timers.clear('hang', 'guard');
    this.#pressed = this.#speaking = false;
    this.#rest();
  }

  #guardOver(): void {
    if (this.#state !== 'suspect' || !this.#speaking) return;
    if (!this.#unbroken) {
      this.#askFromOnset();
      return;
    }
    this.#state = 'lost';
    this.#context.lost('it began while another talker was sent to it');
  }

  #askFromOnset(): void {
    const { settings, timers, lost } = this.#context;
    const waitedMs = Math.round(timers.now() - (this.#onset ?? Infinity));
    if (waitedMs > MAX_PRE_ROLL_MS) lost('its start fell in the echo guard');
    this.#ask(Math.min(Math.max(waitedMs, 0) + settings.preRollMs, MAX_PRE_ROLL_MS));
  }

  #ask(preRollMs: number): void {
    this.#state = 'asked';
    this.#onset = undefined;
    this.#burst = this.#context.request(preRollMs);
  }

  #release(): void {
    if (this.#burst !== undefined) this.#context.release(this.#burst);
    this.#burst = undefined;
  }

  #rest(): void {
    if (this.#state === 'suspect') this.#context.echo();
    this.#release();
    this.#state = 'quiet';
    this.#onset = undefined;
  }
}
