import type { Services } from '../calls/services.js';
import type { Leg, LegStatus, Seat } from '../calls/types.js';
import type { GroupId, UserId } from '../core/identity.js';
import type { BurstId, DownWord, LegProfile, Talk } from '../core/leg.js';
import { OpusCoder } from '../media/opus.js';
import { bytesOf } from '../media/samples.js';
import type { BurstSource, FramePort } from '../media/types.js';
import { Press, type Stop } from './press.js';
import type { GroupMessage, PressMessage } from './protocol.js';

/** A console sends all the while that its key is down, but TCP takes 1.4 s to get over three losses in a row. */
const VOICE_LOSS_MS = 3000;
/** Of 10. It takes a ninth of the time of the best, and signalling shares the thread. */
const OPUS_COMPLEXITY = 2;

/** Where a listening leg's news and voice go. */
export interface Speaker {
  tell(message: GroupMessage): void;
  play(packet: Buffer): void;
}

export interface LegHost {
  readonly user: UserId;
  /** Whether the dispatcher speaks this burst, or hears it on a leg other than `leg`. */
  hasElsewhere(burst: BurstId, leg: ConsoleLeg): boolean;
  /** Calls `settle` soon. */
  unsettled(): void;
}

/**
 * A dispatcher's place in one group. To listen it sits only in a call that others keep, and as a permanent leg, which
 * the hang time does not wait for.
 */
export class ConsoleLeg implements Leg {
  readonly network = 'console';
  readonly lmrE2ee = 'not-permitted';
  readonly group: GroupId;
  stream: FramePort<'L16/16000'> | undefined;
  readonly #services: Services;
  readonly #host: LegHost;
  readonly #presses = new Map<BurstId, Press>();
  #seat: Seat | undefined;
  #listening: { readonly speaker: Speaker; readonly coder: OpusCoder } | undefined;
  /** Another's talk. */
  #talk: Talk | undefined;
  #encrypted = false;
  /** The burst that this leg passes on, or speaks, until its tail has played. */
  #carried: { readonly burst: BurstId; readonly own: boolean } | undefined;

  constructor(services: Services, group: GroupId, host: LegHost) {
    this.#services = services;
    this.group = group;
    this.#host = host;
  }

  /** A leg outlasts calls, and so reloads. */
  get profile(): LegProfile {
    const { floor, mcx } = this.#services.config;
    const timing = {
      firstVoiceMs: VOICE_LOSS_MS,
      voiceLossMs: VOICE_LOSS_MS,
      maxTalkMs: floor.maxTalkSeconds * 1000,
      graceMs: 0,
      retryAfterMs: mcx.timers.t9 * 1000,
    };
    return { shared: false, permanent: true, mayTalk: true, echoless: true, timing };
  }

  get listening(): boolean {
    return this.#listening !== undefined;
  }

  get talking(): boolean {
    return this.#presses.size > 0 || this.#carried?.own === true;
  }

  /** Speech is passing, in either direction. */
  get busy(): boolean {
    return this.talking || this.#talk !== undefined;
  }

  get presses(): number {
    return this.#presses.size;
  }

  carries(burst: BurstId): boolean {
    return this.#carried?.burst === burst || this.#presses.has(burst);
  }

  status(): LegStatus {
    return { peer: this.#host.user, state: 'connected', codec: 'opus' };
  }

  source(): BurstSource {
    return { preRollMs: 0 };
  }

  listen(speaker: Speaker): void {
    this.#listening = { speaker, coder: new OpusCoder(OPUS_COMPLEXITY) };
    if (this.#talk) this.#announce();
    this.settle();
  }

  stopListening(): void {
    this.#listening = undefined;
    if (!this.#carried?.own) this.#carried = undefined;
    this.#host.unsettled();
  }

  press(priority: number, tell: (message: PressMessage) => void): Press {
    const burst = this.#services.switchboard.newBurst();
    const talker = this.#host.user;
    const press = new Press(burst, {
      tell,
      push: (pcm) => this.stream?.push(pcm),
      lost: (detail) => this.#seat?.lost(talker, detail),
      over: () => {
        this.#presses.delete(burst);
        this.#seat?.say({ word: 'release', burst });
        this.#host.unsettled();
      },
    });
    this.#presses.set(burst, press);
    this.settle();
    const request = { burst, talker, priority, emergency: false, queueable: true, talking: false };
    this.#seat?.say({ word: 'request', request });
    return press;
  }

  stopTalking(reason: Stop): void {
    for (const press of this.#presses.values()) press.stop(reason);
  }

  /** The engine has kept an encrypted burst from those who cannot take it. `group` is where its talker is. */
  withheld(group: GroupId, talker: UserId | null): void {
    if (!this.#talk || this.#encrypted || (group !== this.group && talker !== this.#talk.talker)) return;
    this.#encrypted = true;
    this.#announce();
  }

  /** Takes a seat in the group's call, or gives it up, as needed. */
  settle(): void {
    const { switchboard, media } = this.#services;
    const keepsCall = (leg: Leg): boolean => !(leg instanceof ConsoleLeg) || leg.talking;
    const isCall = (): boolean =>
      switchboard.floorTaken(this.group) || switchboard.legs(this.group, 'own').some(keepsCall);
    if (!this.talking && !(this.listening && isCall())) {
      this.#seat?.leave(this.listening ? 'the call is over' : 'the dispatcher has left');
      this.#stand();
    } else if (!this.#seat) {
      const call = switchboard.mediaKey(this.group);
      this.stream = media.createFramePort({ call, format: 'L16/16000', receive: (pcm) => this.#receive(pcm) });
      this.#seat = switchboard.attach(this.group, this);
    }
  }

  tell(word: DownWord): void {
    if (word.word === 'ask' || word.word === 'withdraw') return;
    if (word.word === 'taken') this.#taken(word.talk);
    else if (word.word === 'idle') this.#idle();
    else {
      if (word.word === 'granted') {
        this.#idle();
        this.#carried = { burst: word.burst, own: true };
      }
      this.#presses.get(word.burst)?.verdict(word);
    }
  }

  hangUp(reason: string): void {
    this.stopTalking({ code: 'call-ended', detail: `The call is over: ${reason}.` });
    this.#stand();
    this.#host.unsettled();
  }

  #stand(): void {
    if (!this.#seat) return;
    this.#seat = undefined;
    this.stream?.close();
    this.stream = undefined;
    this.#idle();
  }

  #taken(talk: Talk): void {
    const { switchboard } = this.#services;
    if (talk.burst !== this.#talk?.burst) {
      this.#carried = undefined;
      this.#encrypted = switchboard.has(this.group) && switchboard.terms(this.group).levels.includes('mandatory');
      this.#host.unsettled();
    }
    this.#talk = talk;
    this.#seat?.say({ word: 'listen', burst: talk.burst });
    this.#announce();
  }

  #idle(): void {
    if (this.#talk) this.#listening?.speaker.tell({ type: 'idle' });
    this.#talk = this.#carried = undefined;
    this.#host.unsettled();
  }

  #announce(): void {
    if (!this.#talk) return;
    const { burst, talker } = this.#talk;
    this.#listening?.speaker.tell({ type: 'taken', burst, user: talker ?? null, encrypted: this.#encrypted });
  }

  #receive(pcm: Int16Array): void {
    if (!this.#listening) return;
    const burst = this.#talk?.burst;
    if (burst !== undefined && !this.#carried) {
      if (this.#host.hasElsewhere(burst, this)) return;
      this.#carried = { burst, own: false };
    }
    this.#listening.speaker.play(this.#listening.coder.encode(bytesOf(pcm)));
  }
}
