import type { Leg, LegStatus, Seat } from '../calls/types.js';
import { type Codec, type E2eeLevel, isLmrCodec } from '../core/codec.js';
import type { GroupId, UserId } from '../core/identity.js';
import type { BurstId, DownWord, LegProfile, UpWord } from '../core/leg.js';
import type { BurstSource, Stream } from '../media/types.js';
import type { Body, Content, DialogRequest, Request, Response } from '../sip/types.js';
import type { McpttInfo } from './bodies/mcptt-info.js';
import type { FloorControl, FloorWiring } from './floor/control.js';
import { decodeFloorMessages, FloorMessageError } from './floor/message.js';
import type { Partner } from './partner.js';
import type { Description } from './sdp/description.js';
import { type Acceptance, type Invitation, type Reinvitation, SessionDialog } from './session-dialog.js';
import { SessionMedia } from './session-media.js';
import { LINK_NAME, type McxServices, type Role } from './signalling.js';

/** Our function, the partner's, and whether ours is the focus of the call. */
const KINDS = {
  member: { role: 'controlling', peerRole: 'participating', focus: true },
  participant: { role: 'participating', peerRole: 'controlling', focus: false },
  master: { role: 'controlling', peerRole: 'controlling', focus: true },
  subordinate: { role: 'controlling', peerRole: 'controlling', focus: false },
} as const satisfies Record<string, { role: Role; peerRole: Role; focus: boolean }>;

export interface SessionSetup<Floor extends FloorControl> {
  readonly group: GroupId;
  readonly partner: Partner;
  /** The user or server at the far end. */
  readonly peer: string;
  /** The user at the far end, if it is just one. */
  readonly user?: UserId;
  readonly kind: keyof typeof KINDS;
  /** For a leg between two servers of a regroup. */
  readonly lmrE2ee?: E2eeLevel | undefined;
  readonly codecs?: (as: 'offer' | 'answer') => readonly Codec[];
  readonly informed?: (parts: readonly Body[]) => void;
  readonly profile: Omit<LegProfile, 'timing'>;
  readonly maxPriority: number;
  readonly floor: (wiring: FloorWiring) => Floor;
  /** Takes a re-INVITE or UPDATE, and its implicit floor request if it makes one. Returns what the 200 is to carry. */
  readonly modified?: (info: McpttInfo | undefined, implicitRequest: boolean, request: Request) => Acceptance;
  readonly ended: (reason: string) => void;
}

/** One MCPTT dialog with its media and floor control: a leg of a group's call. */
export class McxSession<Floor extends FloorControl> implements Leg {
  readonly network = 'mcptt';
  readonly profile: LegProfile;
  readonly user: UserId | undefined;
  readonly lmrE2ee: E2eeLevel | undefined;
  readonly floor: Floor;
  readonly #services: McxServices;
  readonly #setup: SessionSetup<Floor>;
  readonly #media: SessionMedia;
  readonly #dialog: SessionDialog;
  #seat: Seat | undefined;
  #patience: NodeJS.Timeout | undefined;
  /** Whether the peer was on hold when the floor last learnt of it. */
  #held = false;
  /** The burst that the leg was last told of, while it lasts. */
  #hearing: BurstId | undefined;
  #ended = false;

  /** @throws PortsExhaustedError */
  constructor(services: McxServices, setup: SessionSetup<Floor>) {
    const { config, switchboard } = services;
    const { timers } = config.mcx;
    const { group, partner } = setup;
    this.#services = services;
    this.#setup = setup;
    this.user = setup.user;
    this.lmrE2ee = setup.lmrE2ee;
    this.profile = {
      ...setup.profile,
      timing: {
        firstVoiceMs: timers.t1 * 1000,
        voiceLossMs: timers.t1 * 1000,
        // A broadcast is timed by its own server.
        maxTalkMs: setup.profile.regroup === 'broadcaster' ? Infinity : config.floor.maxTalkSeconds * 1000,
        graceMs: timers.t3 * 1000,
        retryAfterMs: timers.t9 * 1000,
      },
    };
    this.#media = new SessionMedia({
      engine: services.media,
      call: switchboard.mediaKey(group),
      host: config.media.address,
      partner,
      codecs: setup.codecs ?? (() => switchboard.terms(group).codecs),
      maxPriority: setup.maxPriority,
      floorPacket: (datagram) => this.#floorPacket(datagram),
      strayVoice: () => this.floor.voice(undefined),
    });
    const { role, peerRole, focus } = KINDS[setup.kind];
    this.#dialog = new SessionDialog(services, {
      partner,
      role,
      peerRole,
      focusOf: focus ? group : undefined,
      media: this.#media,
      ready: () => this.floor.open(),
      informed: (parts) => setup.informed?.(parts),
      modified: (info, implicitRequest, request) => {
        if (this.#media.held !== this.#held && this.#hearing) this.#say({ word: 'listen', burst: this.#hearing });
        return setup.modified?.(info, implicitRequest, request) ?? {};
      },
      failed: (reason) => this.#fail(reason),
      ended: (reason) => this.end(reason),
    });
    this.floor = setup.floor({
      timers,
      acks: partner.config.floorAcks,
      terms: () => ({ ...this.#media.terms, temporary: switchboard.terms(group).regroup?.broadcast === false }),
      send: (message) => this.#media.sendFloor(message),
      say: (word) => this.#say(word),
      newBurst: () => switchboard.newBurst(),
    });
  }

  get stream(): Stream {
    return this.#media.stream;
  }

  get connected(): boolean {
    return this.#dialog.connected;
  }

  /** Takes a seat in the call, so that voice is held while the invitation is under way. */
  join(): void {
    this.#seat ??= this.#services.switchboard.attach(this.#setup.group, this);
  }

  /** Takes an INVITE's offer, and a seat. Returns the step that sends the 200. A refusal ends the session. */
  receive(request: DialogRequest, offer: Description): (acceptance?: Acceptance) => void {
    try {
      const answer = this.#dialog.receive(request, offer);
      this.join();
      return answer;
    } catch (error) {
      this.end('offer refused');
      throw error;
    }
  }

  invite(invitation: Invitation): void {
    if (this.#ended) return;
    this.join();
    this.#dialog.invite(invitation);
  }

  /** Offers the media as they stand. Gives the final response, or nothing if the dialog does not stand by then. */
  reinvite(reinvitation?: Reinvitation): Promise<Response | undefined> {
    return this.#dialog.reinvite(reinvitation);
  }

  /** Asks whether the peer still knows the dialog. If it does not, the session ends. */
  probe(): Promise<boolean> {
    return this.#dialog.probe();
  }

  inform(content: Content): Promise<boolean> {
    return this.#dialog.inform(content);
  }

  /** Re-INVITEs a leg whose codec cannot carry encrypted voice. Until it complies it hears nothing that is encrypted. */
  async demandLmrCodec(): Promise<void> {
    const { codec } = this.#media;
    if (!this.connected || !codec || isLmrCodec(codec)) return;
    const undo = this.#media.reopenFormats();
    const status = (await this.reinvite())?.status;
    if (status === undefined || status === 200) return;
    undo();
    this.#seat?.log.warn({ status }, 'the user cannot take an LMR codec, and will not hear the regroup');
  }

  /** Keeps the seat, and the requests that wait on it, a little longer for a session that is to replace this one. */
  endAfter(ms: number): true {
    this.#patience = setTimeout(() => this.end('nothing took its place'), ms);
    return true;
  }

  end(reason: string): void {
    if (this.#ended) return;
    this.#ended = true;
    this.#seat?.leave(reason);
    clearTimeout(this.#patience);
    this.#dialog.end();
    this.floor.close();
    this.#media.close();
    this.#setup.ended(reason);
  }

  hangUp(reason: string): void {
    this.end(reason);
  }

  status(): LegStatus {
    return { peer: this.#setup.peer, state: this.connected ? 'connected' : 'connecting', codec: this.#media.codec };
  }

  source(): BurstSource {
    // A server's voice can outrun its Floor Taken. A participant's voice counts from its grant.
    return { preRollMs: KINDS[this.#setup.kind].focus ? 0 : 1000 };
  }

  tell(word: DownWord): void {
    if (word.word === 'taken' || word.word === 'ask') this.#media.label(word.talk);
    if (word.word === 'taken' || word.word === 'idle')
      this.#hearing = word.word === 'taken' ? word.talk.burst : undefined;
    this.floor.tell(word);
  }

  voice(burst: BurstId): void {
    this.floor.voice(burst);
  }

  #say(word: UpWord): void {
    if (word.word === 'listen') this.#held = this.#media.held;
    const held = word.word === 'listen' && this.#held;
    this.#seat?.say(held ? { word: 'refuse', burst: word.burst, reason: 'on hold' } : word);
  }

  #fail(reason: string): void {
    if (this.#hearing) this.#say({ word: 'refuse', burst: this.#hearing, reason: `${this.#setup.peer}: ${reason}` });
    this.end(reason);
  }

  #floorPacket(datagram: Buffer): void {
    if (!this.connected) return;
    try {
      const messages = decodeFloorMessages(datagram);
      // The peer has our answer, even if its ACK is still on the way.
      if (messages.length > 0) this.floor.open();
      for (const message of messages) this.floor.receive(message);
    } catch (error) {
      if (!(error instanceof FloorMessageError)) throw error;
      this.#services.metrics.badInput.inc({ link: LINK_NAME, reason: 'bad-floor-packet' });
      this.#seat?.log.debug({ cause: error.message }, 'floor packet dropped');
    }
  }
}
