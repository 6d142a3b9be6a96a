import type { Leg, LegStatus, Seat } from '../calls/types.js';
import { type Codec, type E2eeLevel, isLmrCodec } from '../core/codec.js';
import type { GroupId, UserId } from '../core/identity.js';
import type { BurstId, DownWord, LegProfile, UpWord } from '../core/leg.js';
import type { BurstSource, Stream } from '../media/types.js';
import { BodyError, findPart, joinBodies, splitBody } from '../sip/multipart.js';
import { minimumInterval } from '../sip/session-interval.js';
import type {
  Attempt,
  Body,
  Content,
  Dialog,
  DialogListener,
  DialogRequest,
  Message,
  Request,
  Response,
} from '../sip/types.js';
import { type McpttInfo, readMcpttInfo, writeMcpttInfo } from './bodies/mcptt-info.js';
import type { FloorControl, FloorWiring } from './floor/control.js';
import { decodeFloorMessages, FloorMessageError } from './floor/message.js';
import type { Partner } from './partner.js';
import { Refusal } from './refusal.js';
import { type Description, type FloorParameters, readSdp, SDP_TYPE } from './sdp/description.js';
import { SessionMedia } from './session-media.js';
import { timerAnswer } from './session-timer.js';
import { ALLOW, LINK_NAME, type McxServices, type Role } from './signalling.js';

/** An invitation that only rings is withdrawn. */
const RINGING_MS = 32_000;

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
  /** For a trunk, in place of the group's. */
  readonly codecs?: (as: 'offer' | 'answer') => readonly Codec[];
  readonly informed?: (parts: readonly Body[]) => void;
  readonly profile: Omit<LegProfile, 'timing'>;
  readonly maxPriority: number;
  readonly floor: (wiring: FloorWiring) => Floor;
  /** Takes a re-INVITE's mcptt-info, and its implicit floor request if it makes one. True if that is accepted. */
  readonly modified?: (info: McpttInfo | undefined, implicitRequest: boolean) => boolean;
  readonly ended: () => void;
}

export interface Invitation {
  readonly info: McpttInfo;
  readonly implicitRequest?: boolean;
  readonly patienceMs?: number;
  /** Called before the floor channel opens. */
  readonly answered?: (floor: FloorParameters, response: Response) => void;
  /** True if the caller has invited again, and the session is to stay. */
  readonly refused?: (response: Response) => boolean;
}

export interface Acceptance {
  readonly implicit?: { readonly granted: boolean };
  readonly info?: McpttInfo;
}

export function sdpOf(parts: readonly Body[]): Description | undefined {
  const part = findPart(parts, SDP_TYPE);
  return part && readSdp(part.text);
}

/** One MCPTT dialog with its media and floor control: a leg of a group's call. */
export class McxSession<Floor extends FloorControl> implements Leg {
  readonly network = 'mcptt';
  readonly profile: LegProfile;
  readonly user: UserId | undefined;
  readonly floor: Floor;
  readonly #clearTrunk: boolean;
  readonly #services: McxServices;
  readonly #setup: SessionSetup<Floor>;
  readonly #media: SessionMedia;
  #seat: Seat | undefined;
  #incoming: DialogRequest | undefined;
  #outgoing: Attempt | undefined;
  #patience: NodeJS.Timeout | undefined;
  #dialog: Dialog | undefined;
  #transport: string;
  #answerDue = false;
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
    this.#clearTrunk = setup.codecs !== undefined && !this.#encrypts();
    this.#transport = partner.config.sip.transport;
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

  get held(): boolean {
    return this.#media.held;
  }

  get connected(): boolean {
    return this.#dialog !== undefined;
  }

  /** Takes a seat in the call, so that voice is held while the invitation is under way. */
  join(): void {
    this.#seat ??= this.#services.switchboard.attach(this.#setup.group, this);
  }

  /** Takes an INVITE's offer, and a seat. Returns the step that sends the 200. A refusal ends the session. */
  receive(request: DialogRequest, offer: Description): (acceptance?: Acceptance) => void {
    let headers: Record<string, string>;
    try {
      this.#transport = request.source.transport;
      headers = this.#answerHeaders(request);
      this.#media.agree(offer, 'offer');
    } catch (error) {
      this.end('offer refused');
      throw error;
    }
    this.#incoming = request;
    request.onCancel(() => this.end('cancelled'));
    this.join();
    return ({ implicit, info } = {}) => {
      if (this.#ended) return;
      const sdp = this.#media.describe('answer', implicit && { implicitRequest: true, ...implicit });
      const body = joinBodies(info ? [sdp, writeMcpttInfo(info)] : [sdp]);
      this.#dialog = request.accept({ headers, body }, this.#listener());
      this.#incoming = undefined;
    };
  }

  invite(invitation: Invitation, interval = this.#services.config.mcx.sessionExpiresSeconds, minimum?: number): void {
    if (this.#ended) return;
    const { signalling } = this.#services;
    const { partner, kind } = this.#setup;
    const { implicitRequest } = invitation;
    const parts = [
      this.#media.describe('offer', { implicitRequest, granted: implicitRequest }),
      writeMcpttInfo(invitation.info),
    ];
    const target = signalling.target(KINDS[kind].role, partner, KINDS[kind].peerRole, parts, {
      Contact: this.#contact(),
      Allow: ALLOW,
      Supported: 'timer',
      'Session-Expires': String(interval),
      ...(minimum && { 'Min-SE': String(minimum) }),
    });
    this.join();
    this.#outgoing = signalling.endpoint.initiate('INVITE', target, {
      ...this.#listener(),
      established: (dialog, response) => {
        this.#settled(response);
        this.#dialog = dialog;
        const answer = this.#takeAnswer(response);
        if (!answer) return;
        invitation.answered?.(answer.floor, response);
        this.floor.open();
      },
      failed: (response) => {
        this.#settled(response);
        const wanted = response.status === 422 ? minimumInterval(response.header('Min-SE')) : 0;
        if (wanted > interval) this.invite(invitation, wanted, wanted);
        else if (!invitation.refused?.(response))
          this.#fail(`refused: ${response.status} ${response.header('Warning') ?? response.reason}`);
      },
    });
    this.#patience = setTimeout(() => this.#fail('no answer'), invitation.patienceMs ?? RINGING_MS);
  }

  /** Asks whether the peer still knows the dialog. If it does not, the session ends. */
  async probe(): Promise<boolean> {
    const response = await this.#dialog?.request('OPTIONS');
    if (response) this.#setup.partner.answered(response);
    return response !== undefined && !this.#ended && response.status !== 481 && response.status !== 408;
  }

  async inform(content: Content): Promise<boolean> {
    return (await this.#dialog?.request('INFO', content))?.status === 200;
  }

  /** Re-INVITEs a leg whose codec cannot carry encrypted voice. Until it complies it hears nothing that is encrypted. */
  async demandLmrCodec(): Promise<void> {
    const { codec } = this.#media;
    if (!this.#dialog || !codec || isLmrCodec(codec)) return;
    const undo = this.#media.reopenFormats();
    const { sessionExpiresSeconds } = this.#services.config.mcx;
    const headers = { Contact: this.#contact(), Supported: 'timer', 'Session-Expires': String(sessionExpiresSeconds) };
    const response = await this.#dialog.request('INVITE', { headers, body: this.#media.describe('offer') });
    if (this.#ended) return;
    if (response.status === 200) {
      this.#takeAnswer(response);
    } else {
      undo();
      this.#seat?.log.warn(
        { status: response.status },
        'the user cannot take an LMR codec, and will not hear the regroup',
      );
    }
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
    this.#incoming?.respond(480);
    this.#outgoing?.cancel();
    clearTimeout(this.#patience);
    void this.#dialog?.end();
    this.floor.close();
    this.#media.close();
    this.#setup.ended();
  }

  hangUp(reason: string): void {
    this.end(reason);
  }

  status(): LegStatus {
    return { peer: this.#setup.peer, state: this.connected ? 'connected' : 'connecting', codec: this.#media.codec };
  }

  /** Over a trunk, whose far end decodes what it takes for clear, TETRA voice is all of one kind. */
  get lmrE2ee(): E2eeLevel | undefined {
    return this.#clearTrunk && this.#media.codec === 'TETRA' ? 'not-permitted' : this.#setup.lmrE2ee;
  }

  /** The TETRA payload has no flag for encryption. Its voice counts as encrypted where clear voice is forbidden. */
  #encrypts(): boolean {
    const { group, lmrE2ee } = this.#setup;
    return lmrE2ee === 'mandatory' || this.#services.switchboard.terms(group).levels.includes('mandatory');
  }

  source(): BurstSource {
    this.stream.setEncrypted(this.#encrypts());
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
    const held = word.word === 'listen' && this.#media.held;
    this.#seat?.say(held ? { word: 'refuse', burst: word.burst, reason: 'on hold' } : word);
  }

  #fail(reason: string): void {
    if (this.#hearing) this.#say({ word: 'refuse', burst: this.#hearing, reason: `${this.#setup.peer}: ${reason}` });
    this.end(reason);
  }

  #floorPacket(datagram: Buffer): void {
    if (!this.#dialog) return;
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

  #settled(response: Response): void {
    clearTimeout(this.#patience);
    this.#outgoing = undefined;
    this.#setup.partner.answered(response);
  }

  /** An answer cannot be refused, so one that is of no use ends the session. */
  #takeAnswer(message: Message): Description | undefined {
    try {
      const answer = sdpOf(splitBody(message.body));
      if (!answer) throw new BodyError('there is no SDP');
      this.#media.agree(answer, 'answer');
      return answer;
    } catch (error) {
      if (!(error instanceof Refusal || error instanceof BodyError)) throw error;
      this.#services.metrics.badInput.inc({ link: LINK_NAME, reason: 'bad-answer' });
      this.end(`unusable answer: ${error.message}`);
      return undefined;
    }
  }

  #listener(): DialogListener {
    return {
      request: (request) => this.#services.signalling.guard(request, () => this.#inDialog(request)),
      acknowledged: (ack) => {
        if (this.#answerDue) this.#takeAnswer(ack);
        this.#answerDue = false;
        if (!this.#ended) this.floor.open();
      },
      ended: (why) => {
        this.#dialog = undefined;
        this.end(why);
      },
    };
  }

  #inDialog(request: Request): void {
    if (request.method === 'INFO') this.#setup.informed?.(splitBody(request.body));
    if (request.method === 'INVITE' || request.method === 'UPDATE') this.#modify(request);
    else if (request.method === 'OPTIONS' || request.method === 'INFO') request.respond(200);
    else request.respond(405, { headers: { Allow: ALLOW } });
  }

  #modify(request: Request): void {
    const parts = splitBody(request.body);
    const info = readMcpttInfo(parts);
    const offer = sdpOf(parts);
    const headers = this.#answerHeaders(request);
    const asksForFloor = offer?.floor.implicitRequest === true && !this.#media.repeats(offer);
    const wasHeld = this.#media.held;
    if (offer) this.#media.agree(offer, 'offer');
    const implicitRequest = this.#setup.modified?.(info, asksForFloor);
    if (this.#media.held !== wasHeld && this.#hearing) this.#say({ word: 'listen', burst: this.#hearing });
    const offering = !offer && request.method === 'INVITE';
    this.#answerDue ||= offering;
    const body = offer || offering ? this.#media.describe(offer ? 'answer' : 'offer', { implicitRequest }) : undefined;
    request.respond(200, { headers, body });
  }

  #answerHeaders(request: Request): Record<string, string> {
    const { signalling, config } = this.#services;
    return {
      Contact: this.#contact(),
      Allow: ALLOW,
      'P-Asserted-Identity': `<${signalling.serviceIdentity(KINDS[this.#setup.kind].role)}>`,
      ...timerAnswer(request, config.mcx.sessionExpiresSeconds),
    };
  }

  #contact(): string {
    const { role, focus } = KINDS[this.#setup.kind];
    return this.#services.signalling.contact(role, this.#transport, focus ? this.#setup.group : undefined);
  }
}
