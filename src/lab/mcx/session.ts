import { setTimeout as sleep } from 'node:timers/promises';
import { type McpttInfo, writeMcpttInfo } from '../../mcx/bodies/mcptt-info.js';
import { joinBodies } from '../../sip/multipart.js';
import type { Body, Content, Dialog, DialogListener, DialogRequest, Request, Response } from '../../sip/types.js';
import { Inbox } from '../inbox.js';
import { type Describing, Media } from './media.js';
import { RefusedError, type Role, type Signalling } from './signalling.js';
import type { MediaOptions } from './types.js';

export interface Update extends Describing {
  /** The gateway makes the offer, and the ACK answers it. */
  readonly offerless?: boolean;
  readonly info?: McpttInfo;
}

/** One simulated MCPTT dialog with its media, in either role. */
export class Session {
  readonly media: Media;
  /** Settles with why it ended: `bye` if the gateway hung up. */
  readonly ended: Promise<string>;
  /** The gateway's requests in the dialog. */
  readonly requests = new Inbox<Request>('request in the dialog');
  readonly #signalling: Signalling;
  readonly #role: Role;
  readonly #forget = (): void => this.#finish('forgotten');
  #settle: (why: string) => void = () => undefined;
  #acknowledged: () => void = () => undefined;
  #dialog: Dialog | undefined;
  #answerInAck = false;
  #over = false;

  static async open(signalling: Signalling, role: Role, options: MediaOptions): Promise<Session> {
    return new Session(signalling, role, await Media.open(signalling.endpoint.local.host, options, signalling.site));
  }

  private constructor(signalling: Signalling, role: Role, media: Media) {
    this.media = media;
    this.#signalling = signalling;
    this.#role = role;
    this.ended = new Promise((resolve) => (this.#settle = resolve));
    signalling.sessions.add(this.#forget);
  }

  get over(): boolean {
    return this.#over;
  }

  /** The gateway has put the call on hold. */
  get held(): boolean {
    return this.media.remote?.speech.direction === 'inactive';
  }

  /** Gives the 200. @throws RefusedError */
  invite(info: McpttInfo, describing?: Describing, more: readonly Body[] = []): Promise<Response> {
    const parts = [this.media.describe(describing), writeMcpttInfo(info), ...more];
    const target = this.#signalling.target(this.#role, parts, { Supported: 'timer', 'Session-Expires': '1800' });
    return new Promise((resolve, reject) => {
      this.#signalling.endpoint.initiate('INVITE', target, {
        ...this.#listener(),
        established: (dialog, response) => {
          this.#dialog = dialog;
          if (this.media.agree(response, 'answer')) {
            resolve(response);
            return;
          }
          void this.hangUp();
          reject(new Error('the SDP answer lacks the codec or packing that was offered'));
        },
        failed: (response) => {
          this.#finish('refused');
          reject(new RefusedError(response));
        },
      });
    });
  }

  /** Takes an INVITE's offer and waits. False if it was refused or cancelled. */
  async ring(request: DialogRequest, delayMs = 0): Promise<boolean> {
    request.onCancel(() => this.#finish('cancelled'));
    if (!this.media.agree(request, 'offer')) {
      this.#signalling.refuse(request, 488, '183 MCPTT codec required');
      this.#finish('refused');
    }
    await sleep(delayMs);
    return !this.#over;
  }

  /** Settles with the ACK, or the end of the session. */
  accept(request: DialogRequest, describing?: Describing): Promise<unknown> {
    this.#dialog = request.accept(this.#content(describing), this.#listener());
    return Promise.race([this.ended, new Promise<void>((resolve) => (this.#acknowledged = resolve))]);
  }

  /** Sends a re-INVITE, and gives the 200. @throws RefusedError */
  async update({ offerless = false, info, ...describing }: Update = {}): Promise<Response> {
    if (!this.#dialog) throw new Error('the session is not established');
    const parts = [...(offerless ? [] : [this.media.describe(describing)]), ...(info ? [writeMcpttInfo(info)] : [])];
    this.#answerInAck = offerless;
    const response = await this.#dialog.request('INVITE', {
      headers: { Contact: this.#signalling.contact(this.#role) },
      body: parts.length > 0 ? joinBodies(parts) : undefined,
    });
    if (response.status !== 200) throw new RefusedError(response);
    if (!offerless) this.media.agree(response, 'answer');
    return response;
  }

  async hangUp(): Promise<void> {
    this.#finish('hung up');
    await this.#dialog?.end();
  }

  #listener(): DialogListener {
    return {
      request: (request) => this.#inDialog(request),
      acknowledged: () => this.#acknowledged(),
      answer: (response) =>
        this.#answerInAck && !this.#over && this.media.agree(response, 'offer') ? { body: this.media.describe() } : {},
      ended: (why) => this.#finish(why),
    };
  }

  #inDialog(request: Request): void {
    this.requests.add(request);
    if (this.#over) request.respond(481);
    else if (!request.body || request.method === 'INFO')
      request.respond(200, request.method === 'INVITE' ? this.#content() : {});
    else if (!this.media.agree(request, 'offer')) request.respond(488);
    else request.respond(200, this.#content(this.held ? { direction: 'inactive' } : {}));
  }

  #content(describing?: Describing): Content {
    return { headers: { Contact: this.#signalling.contact(this.#role) }, body: this.media.describe(describing) };
  }

  #finish(why: string): void {
    this.#over = true;
    this.#signalling.sessions.delete(this.#forget);
    this.media.close();
    this.#settle(why);
  }
}
