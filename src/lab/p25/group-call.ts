// A simulated RFSS's dialog with the gateway for one talkgroup.

import { setTimeout as sleep } from 'node:timers/promises';
import { PAYLOAD_TYPE, readSession, sessionBody } from '../../lmr/issi/bodies.js';
import { Refusal, refuse, reports } from '../../lmr/issi/conditions.js';
import {
  type CallPriority,
  type GroupMessages,
  ORDINARY_CALL,
  readPriority,
  type Remote,
  winsGlare,
} from '../../lmr/issi/messages.js';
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
  readonly #session: Promise<PttSession>;
  readonly #giveUp = setTimeout(() => void this.end(), SETUP_MS);
  #settle: (session: PttSession | undefined) => void = () => undefined;
  #priority: CallPriority | undefined;
  #attempt: Attempt | undefined;
  #dialog: Dialog | undefined;
  #answering = false;
  #ended = false;

  constructor(owner: CallOwner) {
    this.#owner = owner;
    this.#session = PttSession.open(owner.endpoint.local.host, owner);
    this.ready = new Promise((resolve) => (this.#settle = resolve));
  }

  get established(): boolean {
    return this.#dialog !== undefined;
  }

  async invite(gateway: Remote, priority: CallPriority): Promise<void> {
    const { endpoint, messages, role } = this.#owner;
    this.#priority = priority;
    const session = await this.#session;
    if (this.#ended || this.#answering) return;
    this.#attempt = endpoint.initiate('INVITE', messages.invite(role, gateway, this.#sdp(session.port), priority), {
      ...this.#listener(session),
      established: (dialog, response) => {
        this.#dialog = dialog;
        this.#connect(session, response);
      },
      failed: (response) => {
        if (!reports(response, 'colliding-call')) void this.end();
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
    this.#answering = true;
    this.#attempt?.cancel();
    request.onCancel(() => void this.end());
    const { answerDelayMs, portDelayMs } = faults;
    if (answerDelayMs) await sleep(answerDelayMs);
    if (this.#ended) {
      request.respond(480);
      return;
    }
    const sdp = this.#sdp(session.port);
    this.#dialog = request.accept(messages.session(portDelayMs ? this.#sdp(0) : sdp), this.#listener(session));
    if (portDelayMs) {
      await sleep(portDelayMs);
      await this.#dialog.request('INVITE', messages.session(sdp, ORDINARY_CALL));
    }
    this.#connect(session, request);
  }

  async reinvite(priority: CallPriority): Promise<number | undefined> {
    const sdp = this.#sdp((await this.#session).port);
    return (await this.#dialog?.request('INVITE', this.#owner.messages.session(sdp, priority)))?.status;
  }

  /** `silently` leaves the gateway with a stale dialog, as a crash does. */
  async end(silently = false): Promise<void> {
    if (this.#ended) return;
    this.#ended = true;
    clearTimeout(this.#giveUp);
    this.#settle(undefined);
    this.#owner.released();
    (await this.#session).close();
    if (silently) return;
    if (this.#dialog) await this.#dialog.end();
    else this.#attempt?.cancel();
  }

  #listener(session: PttSession): DialogListener {
    return {
      request: (request) => {
        if (request.method !== 'INVITE' || this.#ended) {
          request.respond(this.#ended ? 481 : 405);
          return;
        }
        this.#owner.invited(request.header('priority'));
        request.respond(200, this.#owner.messages.session(this.#sdp(session.port)));
      },
      ended: () => void this.end(true),
    };
  }

  #connect(session: PttSession, message: Message): void {
    let remote;
    try {
      remote = readSession(message, message.source.host)?.remote;
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
    }
    if (!remote || this.#ended) {
      void this.end();
      return;
    }
    clearTimeout(this.#giveUp);
    session.connect(remote);
    this.#settle(session);
    this.#owner.connected();
  }

  #sdp(port: number): Body {
    const local = { host: this.#owner.endpoint.local.host, port };
    return sessionBody({ local, codec: { name: 'X-TIA-P25-IMBE', payloadType: PAYLOAD_TYPE }, id: 1, version: port });
  }
}
