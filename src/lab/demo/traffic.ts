import { randomInt } from 'node:crypto';
import { setMaxListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Session } from '../mcx/session.js';
import type { SpeechCodec } from '../mcx/types.js';
import type { SimulatedUser } from '../mcx/user.js';
import type { UserCall } from '../mcx/user-call.js';
import type { SimulatedNetworks } from '../network.js';
import { MUTUAL_AID, TACTICAL } from './cast.js';
import { type ClipName, loadClip } from './clips.js';
import type { Channel, Member } from './town.js';

/** In ms: from, and up to. */
type Pause = readonly [number, number];
const PAUSES = {
  firstExchange: [0, 12_000],
  exchange: [10_000, 40_000],
  reply: [400, 1500],
  /** Into the first talker's sentence. */
  keyUp: [700, 1200],
  firstEmergency: [20_000, 25_000],
  /** Longer than an emergency lasts if nobody cancels it. */
  emergency: [240_000, 420_000],
} satisfies Record<string, Pause>;
const TIDY_MS = 10_000;

const REPORTS: readonly ClipName[] = ['on-our-way', 'road-closed', 'all-clear'];
const REPLIES: readonly ClipName[] = ['stand-by', 'say-again'];
const CODECS: Record<Member['network'], SpeechCodec> = { p25: 'IMBE', tetra: 'TETRA', mcptt: 'AMR-WB' };
/** On the encrypted group everyone has the radios' vocoder. */
const ENCRYPTED = { codec: 'IMBE', encryption: { algorithm: 0x84, keyId: 1 } } as const;
const optionsOn = ({ id }: Channel): Partial<typeof ENCRYPTED> => (id === TACTICAL.id ? ENCRYPTED : {});

const anyOf = <Item>(items: readonly Item[]): Item => items[randomInt(items.length)] as Item;

/** A regroup of the user's can refuse, deny or end any of it, as it would for real people. They try again later. */
const shrug = (): void => undefined;

/** Light talk between the simulated networks, without end: a report, a reply, and a long pause. */
export class Traffic {
  readonly #networks: SimulatedNetworks;
  readonly #pace: number;
  readonly #stopping = new AbortController();
  readonly #clips = new Map<string, readonly Buffer[]>();
  /** Each MCPTT user's calls, oldest first. */
  readonly #calls = new Map<SimulatedUser, UserCall[]>();
  #partnerSessions: Session[] = [];

  /** `pace` divides the long pauses. */
  constructor(networks: SimulatedNetworks, pace: number) {
    this.#networks = networks;
    this.#pace = pace;
    setMaxListeners(0, this.#stopping.signal);
  }

  add(channels: readonly Channel[]): void {
    for (const channel of channels) {
      for (const { user } of channel.members.filter(({ network }) => network === 'mcptt')) {
        if (channel.id === MUTUAL_AID.id || this.#stopping.signal.aborted) continue;
        const client = this.#networks.mcx.user(user);
        client.answering = optionsOn(channel);
        this.#calls.set(client, []);
        client.affiliate(channel.id).catch(shrug);
      }
      this.#repeat(PAUSES.firstExchange, PAUSES.exchange, () => this.#exchange(channel));
    }
  }

  addEmergencies(channels: readonly Channel[]): void {
    const radios = channels.flatMap((channel) =>
      channel.members.filter(({ network }) => network === 'p25').map((radio) => ({ channel, radio })),
    );
    this.#repeat(PAUSES.firstEmergency, PAUSES.emergency, () => {
      const { channel, radio } = anyOf(radios);
      return this.#say(channel, radio, 'mayday', true);
    });
  }

  /** The simulators keep all that they hear, for a reader. From now on there is none. */
  keepTidy(): void {
    if (this.#stopping.signal.aborted) return;
    const timer = setInterval(() => this.#tidy(), TIDY_MS);
    this.#stopping.signal.addEventListener('abort', () => clearInterval(timer));
  }

  stop(): void {
    this.#stopping.abort();
  }

  #wait([from, to]: Pause, pace = 1): Promise<void> {
    return sleep(randomInt(from, to) / pace, undefined, { signal: this.#stopping.signal });
  }

  #repeat(first: Pause, later: Pause, act: () => Promise<unknown>): void {
    const loop = async (): Promise<void> => {
      for (let pause = first; ; pause = later) {
        await this.#wait(pause, this.#pace);
        await act().catch(shrug);
      }
    };
    // Only `stop` ends it.
    loop().catch(shrug);
  }

  async #exchange(channel: Channel): Promise<void> {
    const first = anyOf(channel.members);
    const second = anyOf(channel.members.filter((each) => each !== first));
    const report = this.#say(channel, first, anyOf(REPORTS)).catch(shrug);
    // Only an MCPTT user can wait in the queue.
    if (second.network === 'mcptt' && randomInt(2) === 0) await this.#wait(PAUSES.keyUp);
    else await report.then(() => this.#wait(PAUSES.reply));
    await Promise.all([report, this.#say(channel, second, anyOf(REPLIES))]);
  }

  async #say(channel: Channel, { network, user, id, unit }: Member, clip: ClipName, emergency = false): Promise<void> {
    const { mcx, rfss, core } = this.#networks;
    const { codec = CODECS[network], encryption } = optionsOn(channel);
    const frames = this.#frames(clip, codec);
    const talkgroup = network === 'mcptt' ? 0 : (channel[network] ?? 0);
    if (network === 'p25') await rfss.talk({ talkgroup, unit, frames, emergency, encryption });
    else if (network === 'tetra') await core.talk({ talkgroup, unit, frames });
    else if (channel.id === MUTUAL_AID.id) await mcx.group(channel.user).talk(id, frames);
    else await this.#userSays(mcx.user(user), channel, frames);
  }

  async #userSays(user: SimulatedUser, channel: Channel, frames: readonly Buffer[]): Promise<void> {
    let call = this.#callsOf(user).at(-1);
    if (!call) {
      call = await user.call(channel.id, { ...optionsOn(channel), implicit: 'request' });
      this.#callsOf(user).push(call);
    }
    const { session } = call;
    // After too long in the queue, a grant would find nobody to talk.
    await call.talk(frames, optionsOn(channel)).catch(() => session.hangUp());
  }

  #callsOf(user: SimulatedUser): UserCall[] {
    const calls = [...(this.#calls.get(user) ?? []), ...user.answered.clear()].filter(({ session }) => !session.over);
    this.#calls.set(user, calls);
    return calls;
  }

  #frames(clip: ClipName, codec: SpeechCodec): readonly Buffer[] {
    const key = `${clip} ${codec}`;
    const frames = this.#clips.get(key) ?? loadClip(clip, codec).frames;
    this.#clips.set(key, frames);
    return frames;
  }

  #tidy(): void {
    const { mcx, gms, core } = this.#networks;
    const home = mcx.group(MUTUAL_AID.user);
    const users = [...this.#calls.keys()];
    this.#partnerSessions = [...this.#partnerSessions, ...home.joined.clear()].filter(({ over }) => !over);
    const sessions = [
      ...this.#partnerSessions,
      ...users.flatMap((user) => this.#callsOf(user).map((it) => it.session)),
    ];
    const inboxes = [
      ...sessions.flatMap(({ requests, media }) => [requests, media.floor, media.packets, media.ear.heard]),
      ...users.flatMap(({ invitations, messages }) => [invitations, messages]),
      ...[home.invitations, home.affiliations.changes, gms.requests, core.heard, core.messages],
    ];
    for (const inbox of inboxes) inbox.clear();
  }
}
