import type { Leg, LegStatus, Seat } from '../../calls/types.js';
import type { GroupConfig } from '../../config/schema.js';
import type { BurstId, DownWord, LegProfile, Talk, TalkTiming } from '../../core/leg.js';
import type { BurstSource, FramePort, TetraPair, VoicePort } from '../../media/types.js';
import type { Timers } from '../timers.js';
import type { FarEnd, LinkContext } from './context.js';
import type { Downlink } from './downlink.js';
import { EMERGENCY_LEVEL } from './messages.js';
import { levelOfPriority } from './priority.js';
import type { Uplink } from './uplink.js';

const TIMING: Omit<TalkTiming, 'maxTalkMs'> = {
  // Voice that comes later than either of these asks anew.
  firstVoiceMs: 1500,
  voiceLossMs: 750,
  // A radio cannot be told to stop, or to wait.
  graceMs: 0,
  retryAfterMs: 0,
};

/** A call's unit cannot change, and a P25 radio may name itself as late as its eighth packet. */
const NAME_WAIT_MS = 240;
/** A port holds one transmission, so all that came before the floor opened its burst belongs to it. */
const SOURCE: BurstSource = { preRollMs: 1000 };

export interface LegOwner {
  readonly context: LinkContext;
  readonly group: GroupConfig;
  readonly peer: FarEnd;
  readonly timers: Timers;
  readonly downlink: Downlink;
  readonly uplinks: ReadonlySet<Uplink>;
  /** The group's priority, or its regroup's. */
  readonly callPriority: number;
  legEnded(): void;
}

interface Heard {
  talk: Talk;
  /** `waiting`: for the end of the call before, while the media engine holds the voice. */
  state: 'unnamed' | 'waiting' | 'on-air' | 'over';
}

/** One peer's place in a group's call. */
export class BrewLeg implements Leg {
  readonly network = 'tetra';
  readonly profile: LegProfile;
  readonly stream: FramePort<'TETRA'>;
  readonly seat: Seat;
  readonly #owner: LegOwner;
  /** The burst of another leg that has the floor. */
  #heard: Heard | undefined;
  #ended = false;

  constructor(owner: LegOwner) {
    const { link, media, switchboard } = owner.context;
    const { id } = owner.group;
    this.#owner = owner;
    const timing = { ...TIMING, maxTalkMs: link.timers.maxTalkSeconds * 1000 };
    this.profile = { shared: true, permanent: false, mayTalk: true, timing };
    this.stream = media.createFramePort({
      call: switchboard.mediaKey(id),
      format: 'TETRA',
      receive: (pair) => this.#voice(pair),
    });
    this.seat = switchboard.attach(id, this);
  }

  status(): LegStatus {
    return { peer: this.#owner.peer.name, state: 'connected', codec: 'TETRA' };
  }

  source(): BurstSource {
    return SOURCE;
  }

  portOf(burst: BurstId): VoicePort | undefined {
    return [...this.#owner.uplinks].find(({ claim }) => claim?.request.burst === burst)?.claim?.port;
  }

  tell(word: DownWord): void {
    if (word.word === 'ask' || word.word === 'withdraw') return;
    if (word.word === 'taken') this.#taken(word.talk);
    // A leg is told neither `taken` nor `idle` when its own talker follows another.
    else if (word.word === 'idle' || word.word === 'granted') this.#idle();
    else for (const uplink of this.#owner.uplinks) uplink.decide(word);
  }

  /** Puts the burst that waits on the air, if nothing is in its way. */
  proceed(): void {
    const { context, downlink, peer } = this.#owner;
    const heard = this.#heard;
    if (heard?.state !== 'waiting' || downlink.call) return;
    heard.state = 'on-air';
    const unit = context.directory.show(heard.talk.talker, context.clock.now()).unit || context.link.unit;
    peer.introduce(unit);
    downlink.begin(unit, this.#levelOf(heard.talk));
    this.seat.say({ word: 'listen', burst: heard.talk.burst });
  }

  /** The peer will not play the call that is on the air. Gives the burst that it was for, unless that is over. */
  refused(reason: string): BurstId | undefined {
    const heard = this.#heard;
    if (heard?.state !== 'on-air') return undefined;
    this.#miss(heard, reason);
    return heard.talk.burst;
  }

  hangUp(reason: string): void {
    if (this.#ended) return;
    this.#ended = true;
    if (this.#heard && this.#heard.state !== 'over') this.#miss(this.#heard, reason);
    this.#idle();
    this.#owner.legEnded();
    this.seat.leave(reason);
    this.stream.close();
  }

  #taken(talk: Talk): void {
    const { timers, downlink } = this.#owner;
    if (this.#heard?.talk.burst !== talk.burst) this.#idle();
    const heard = (this.#heard ??= { talk, state: 'unnamed' });
    // A peer that ended the ordinary call may well take an emergency.
    if (heard.state === 'over' && talk.emergency && !heard.talk.emergency) heard.state = 'unnamed';
    heard.talk = talk;
    if (heard.state === 'on-air') downlink.raise(this.#levelOf(talk));
    if (heard.state !== 'unnamed') return;
    const named = (): void => {
      timers.clear('name');
      heard.state = 'waiting';
      this.proceed();
    };
    if (talk.talker !== undefined) named();
    else if (!timers.has('name')) timers.set('name', NAME_WAIT_MS, named);
  }

  #idle(): void {
    this.#heard = undefined;
    this.#owner.timers.clear('name');
    this.#owner.downlink.finish();
  }

  /** Voice that the floor's next word has overtaken still belongs to the call that is on the air. */
  #voice(pair: TetraPair): void {
    const { downlink } = this.#owner;
    if (this.#heard?.state === 'over' || downlink.voice(pair)) return;
    this.refused('voice came faster than it can be played');
    downlink.finish();
  }

  #miss(heard: Heard, reason: string): void {
    heard.state = 'over';
    this.seat.say({ word: 'refuse', burst: heard.talk.burst, reason });
  }

  /** Brew has one priority for the call and its talker. */
  #levelOf({ priority, emergency }: Talk): number {
    const { context, callPriority } = this.#owner;
    return emergency ? EMERGENCY_LEVEL : levelOfPriority(context.link.priorities, Math.max(priority, callPriority));
  }
}
