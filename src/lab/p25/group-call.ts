// A simulated RFSS's dialog with the gateway for one talkgroup.

import { setTimeout as sleep } from 'node:timers/promises';
import { type Codec, PAYLOAD_TYPE, readSession, type Session, sessionBody } from '../../lmr/issi/bodies.js';
import { Refusal, refuse, reports } from '../../lmr/issi/conditions.js';
import {
  type CallPriority,
  type GroupMessages,
  ORDINARY_CALL,
  readPriority,
  type Remote,
  winsGlare,
} from '../../lmr/issi/messages.js';
import { describeResponse } from '../../lmr/issi/peer.js';
import type { Attempt, Body, Dialog, DialogListener, DialogRequest, Message, SipEndpoint } from '../../sip/types.js';
import { PttSession, type SessionOwner } from './ptt-session.js';

const SETUP_MS = 8000;

export interface CallOwner extends SessionOwner {
  readonly endpoint: SipEndpoint;
  readonly domain: string;
  readonly messages: GroupMessages;
  invited(priority: string | undefined): void;
  connected(): void;
  released(): void;
}

export class GroupCall {
  /** The RTP session once the call stands; none if it fails. */
  readonly ready: Promise<PttSession | undefined>;
  readonly #owner: CallOwner;
  /** None if no port is free. */
  readonly #session: Promise<PttSession | undefined>;
  readonly #giveUp = setTimeout(() => void this.end(), SETUP_MS);
  #settle: (session: PttSession | undefined) => void = () => undefined;
  #priority: CallPriority | undefined;
  #attempt: Attempt | undefined;
  #dialog: Dialog | undefined;
  #codec: Codec = { name: 'X-TIA-P25-IMBE', payloadType: PAYLOAD_TYPE };
  #connected = false;
  #answering = false;
  #ended = false;

  constructor(owner: CallOwner) {
    this.#owner = owner;
    this.#session = PttSession.open(owner.endpoint.local.host, owner).catch((error: unknown) => {
      owner.site.unexpected?.(String(error));
      void this.end();
      return undefined;
    });
    this.ready = new Promise((resolve) => (this.#settle = resolve));
  }

  get established(): boolean {
    return this.#dialog !== undefined;
  }

  async invite(gateway: Remote, priority: CallPriority): Promise<void> {
    const { endpoint, messages, role } = this.#owner;
    this.#priority = priority;
    const session = await this.#session;
    if (!session || this.#ended || this.#answering) return;
    this.#attempt = endpoint.initiate('INVITE', messages.invite(role, gateway, this.#sdp(session.port), priority), {
      ...this.#listener(session),
      established: (dialog, response) => {
        this.#dialog = dialog;
        this.#connect(session, this.#read(response));
      },
      failed: (response) => {
        if (reports(response, 'colliding-call')) return;
        this.#owner.site.unexpected?.(`INVITE was answered with ${describeResponse(response)}`);
        void this.end();
      },
    });
  }

  async answer(request: DialogRequest): Promise<void> {
    const { role, domain, messages, faults } = this.#owner;
    this.#owner.invited(request.header('priority'));
    const session = await this.#session;
    if (this.#attempt && this.#priority && winsGlare(role, this.#priority, readPriority(request) ?? ORDINARY_CALL)) {
      refuse(request, domain, new Refusal('colliding-call', 'Colliding call'));
      return;
    }
    const offer = this.#read(request);
    if (!offer) {
      refuse(request, domain, new Refusal('unusable-sdp', 'The SDP has no full-rate IMBE'));
      await this.end();
      return;
    }
    this.#codec = offer.codec;
    this.#answering = true;
    this.#attempt?.cancel();
    request.onCancel(() => void this.end());
    const { answerDelayMs, portDelayMs } = faults;
    if (answerDelayMs) await sleep(answerDelayMs);
    if (!session || this.#ended) {
      request.respond(480);
      return;
    }
    const sdp = this.#sdp(session.port);
    this.#dialog = request.accept(messages.session(portDelayMs ? this.#sdp(0) : sdp), this.#listener(session));
    if (portDelayMs) {
      await sleep(portDelayMs);
      await this.#dialog.request('INVITE', messages.session(sdp, ORDINARY_CALL));
    }
    this.#connect(session, offer);
  }

  async reinvite(priority: CallPriority): Promise<number | undefined> {
    const sdp = this.#sdp((await this.#session)?.port ?? 0);
    return (await this.#dialog?.request('INVITE', this.#owner.messages.session(sdp, priority)))?.status;
  }

  /** `silently` leaves the gateway with a stale dialog, as a crash does. */
  async end(silently = false): Promise<void> {
    if (this.#ended) return;
    this.#ended = true;
    clearTimeout(this.#giveUp);
    this.#settle(undefined);
    this.#owner.released();
    (await this.#session)?.close();
    if (silently) return;
    if (this.#dialog) await this.#dialog.end();
    else this.#attempt?.cancel();
  }

  #listener(session: PttSession): DialogListener {
    return {
      request: (request) => {
        if (request.method !== 'INVITE' || this.#ended) {
          request.respond(this.#ended ? 481 : request.method === 'OPTIONS' ? 200 : 405);
          return;
        }
        this.#owner.invited(request.header('priority'));
        request.respond(200, this.#owner.messages.session(this.#sdp(session.port)));
        const offer = this.#read(request);
        if (offer) this.#connect(session, offer);
      },
      ended: () => void this.end(true),
    };
  }

  #read(message: Message): Session | undefined {
    try {
      return readSession(message, message.source.host);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      this.#owner.site.unexpected?.(error.message);
      return undefined;
    }
  }

  #connect(session: PttSession, theirs: Session | undefined): void {
    if (!theirs || this.#ended) {
      void this.end();
      return;
    }
    // With port 0 the peer has no RTP port yet, and will give one in a re-INVITE.
    if (!theirs.remote) return;
    session.connect(theirs.remote, theirs.codec.payloadType);
    if (this.#connected) return;
    this.#connected = true;
    clearTimeout(this.#giveUp);
    this.#settle(session);
    this.#owner.connected();
  }

  #sdp(port: number): Body {
    const { site, endpoint } = this.#owner;
    const local = { host: site.advertise ?? endpoint.local.host, port };
    return sessionBody({ local, codec: this.#codec, id: 1, version: port });
  }
}
