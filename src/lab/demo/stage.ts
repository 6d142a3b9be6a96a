import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { writeWav } from '../../audio/wav.js';
import { decodeAll } from '../../media/codecs.js';
import { Inbox } from '../inbox.js';
import { CLOCK_RATE } from '../mcx/speech.js';
import type { SimulatedMcx } from '../mcx/system.js';
import type { HeardBurst, SpeechCodec, TalkResult } from '../mcx/types.js';
import type { UserCall } from '../mcx/user-call.js';
import type { SimulatedNetworks } from '../network.js';
import type { SimulatedRfss } from '../p25/rfss.js';
import type { HeardSpurt } from '../p25/types.js';
import type { SimulatedCore } from '../tetra/core.js';
import { judgeArrival } from './arrival.js';
import { type Group, GROUPS, PARTIES, type Party } from './cast.js';
import { type Clip, type ClipName, loadClip } from './clips.js';
import type { Desk } from './desk.js';

export interface Said {
  readonly talker: Party;
  readonly clip: Clip;
  readonly framesSent: number;
  readonly outcome: string;
}

/** What one listener made of one talk burst. */
export interface Delivery {
  readonly talker: string;
  readonly listener: string;
  readonly codecs: readonly SpeechCodec[];
  readonly framesSent: number;
  readonly framesHeard: number;
  readonly match: number;
  readonly file: string;
  readonly faults: readonly string[];
}

/** Other talkgroups have traffic of their own meanwhile. */
const isOnStage = (heard: { talkgroup: number }): boolean =>
  GROUPS.some(({ talkgroup }) => talkgroup === heard.talkgroup);

/** What a scene acts with: the networks, a narrator, and a judge of what was heard. */
export class Stage {
  readonly mcx: SimulatedMcx;
  readonly rfss: SimulatedRfss;
  readonly desk: Desk;
  readonly narrate: (line: string) => void;
  readonly deliveries: Delivery[] = [];
  readonly #core: SimulatedCore;
  readonly #out: string;
  readonly #spurts = new Inbox<HeardSpurt>('speech on the radio side');
  readonly #calls = new Map<Party, UserCall>();
  readonly #hear = (spurt: HeardSpurt): void => {
    if (isOnStage(spurt)) this.#spurts.add(spurt);
  };

  constructor({ mcx, rfss, core }: SimulatedNetworks, desk: Desk, out: string, narrate: (line: string) => void) {
    this.mcx = mcx;
    this.rfss = rfss;
    this.desk = desk;
    this.narrate = narrate;
    this.#core = core;
    this.#out = out;
    rfss.on('spurt', this.#hear);
  }

  close(): void {
    this.rfss.off('spurt', this.#hear);
  }

  /** The call that an MCPTT user is in, once it has been invited. */
  async callOf(party: Party): Promise<UserCall> {
    const standing = this.#calls.get(party);
    const call = standing && !standing.session.over ? standing : await this.mcx.user(party.user).answered.next();
    this.#calls.set(party, call);
    return call;
  }

  async radioSays(talker: Party, group: Group, name: ClipName, emergency = false): Promise<Said> {
    const clip = loadClip(name, 'IMBE');
    this.narrate(`${talker.name} (P25 radio ${talker.unit}) on ${group.name}: "${clip.text}"`);
    const { talkgroup } = group;
    return {
      talker,
      clip,
      ...(await this.rfss.talk({ talkgroup, unit: talker.unit, frames: clip.frames, emergency })),
    };
  }

  async tetraRadioSays(talker: Party, { name: group, talkgroup }: Group, name: ClipName): Promise<Said> {
    const clip = loadClip(name, 'TETRA');
    this.narrate(`${talker.name} (TETRA radio ${talker.unit}) on ${group}: "${clip.text}"`);
    return { talker, clip, ...(await this.#core.talk({ talkgroup, unit: talker.unit, frames: clip.frames })) };
  }

  async userSays(
    talker: Party,
    group: Pick<Group, 'name'>,
    name: ClipName,
    talk = async (frames: readonly Buffer[]): Promise<TalkResult> => (await this.callOf(talker)).talk(frames),
  ): Promise<Said> {
    const clip = loadClip(name, 'AMR-WB');
    this.narrate(`${talker.name} (MCPTT) on ${group.name}: "${clip.text}"`);
    return { talker, clip, ...(await talk(clip.frames)) };
  }

  /** `outcome` is how the talk should have ended. */
  async radiosHear(said: Said, outcome = 'sent'): Promise<void> {
    expectOutcome(said, outcome);
    this.#judgeRadios(said, 'IMBE', await this.#spurts.next());
  }

  async tetraRadiosHear(said: Said): Promise<void> {
    expectOutcome(said, 'sent');
    this.#judgeRadios(said, 'TETRA', await this.#core.heard.next(isOnStage));
  }

  #judgeRadios(
    said: Said,
    codec: SpeechCodec,
    { unit, frames, talkgroup }: Pick<HeardSpurt, 'unit' | 'frames' | 'talkgroup'>,
  ): void {
    const talker = PARTIES.find((party) => party.unit === unit)?.id ?? `radio ${unit}`;
    this.#judge(said, `radios on ${GROUPS.find((group) => group.talkgroup === talkgroup)?.name ?? talkgroup}`, {
      talker,
      frames,
      codec,
    });
  }

  async userHears(listener: Party, said: Said, outcome = 'sent', heard?: Inbox<HeardBurst>): Promise<void> {
    expectOutcome(said, outcome);
    this.#judge(said, listener.name, await (heard ?? (await this.callOf(listener)).heard).next());
  }

  #judge(said: Said, listener: string, heard: Pick<HeardBurst, 'talker' | 'frames' | 'codec'>): void {
    const { talker, clip, framesSent } = said;
    const audio = { rate: CLOCK_RATE[heard.codec], pcm: decodeAll(heard.codec, heard.frames) };
    const framesHeard = heard.frames.length;
    const { match, faults } = judgeArrival(
      { talker: talker.id, frames: lengthOf(clip.codec, framesSent), audio: clip.audio },
      { talker: heard.talker, frames: lengthOf(heard.codec, framesHeard), audio },
    );
    const number = String(this.deliveries.length + 1).padStart(2, '0');
    const file = join(
      this.#out,
      `${number} ${talker.name} heard by ${listener}.wav`.toLowerCase().replaceAll(' ', '-'),
    );
    writeFileSync(file, writeWav(audio));
    const codecs = [clip.codec, heard.codec];
    this.deliveries.push({ talker: talker.name, listener, codecs, framesSent, framesHeard, match, file, faults });
    const path = clip.codec === heard.codec ? `${clip.codec}, not re-encoded` : codecs.join(' -> ');
    this.narrate(
      faults.length > 0
        ? `  FAILED for ${listener}: ${faults.join('; ')}`
        : `  heard by ${listener} (${path}): ${framesHeard} frames, envelope match ${match.toFixed(2)}`,
    );
  }
}

/** In frames of 20 ms. TETRA's last 30. */
const lengthOf = (codec: SpeechCodec, frames: number): number =>
  codec === 'TETRA' ? Math.floor(frames * 1.5) : frames;

function expectOutcome({ talker, outcome }: Said, expected: string): void {
  if (outcome !== expected) throw new Error(`the talk of ${talker.name} ended as "${outcome}", not "${expected}"`);
}
