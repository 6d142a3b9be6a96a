import { setTimeout as delay } from 'node:timers/promises';
import type { Body, Response } from '../../sip/types.js';
import { type McpttInfo, writeMcpttInfo } from '../bodies/mcptt-info.js';
import type { Partner } from '../partner.js';
import type { McxServices, Role } from '../signalling.js';

const LANES = 32;
const MAX_WAITING = 50_000;
/** A recipient who does not answer holds up those behind for no longer than this. */
const PATIENCE_MS = 250;

export interface Letter {
  readonly partner: Partner;
  readonly from: Role;
  readonly to: Role;
  readonly info: McpttInfo;
  readonly parts?: readonly Body[];
  readonly refused?: (response: Response) => void;
}

/** Sends MESSAGEs about emergencies: in order for each recipient, and without flooding a partner. */
export class Courier {
  readonly #services: McxServices;
  readonly #lanes = new Map<string, Promise<unknown>>();
  #waiting = 0;
  #closed = false;

  constructor(services: McxServices) {
    this.#services = services;
  }

  send(letter: Letter): void {
    if (this.#waiting >= MAX_WAITING) {
      this.#failed(letter, 'too many messages are waiting');
      return;
    }
    const hash = Buffer.from(letter.info.requestUri ?? '').reduce((sum, byte) => (sum * 31 + byte) % LANES, 0);
    const lane = `${letter.partner.domain} ${hash}`;
    const next = (): Promise<unknown> => {
      this.#waiting--;
      return Promise.race([this.#deliver(letter), delay(PATIENCE_MS, undefined, { ref: false })]);
    };
    this.#waiting++;
    this.#lanes.set(lane, (this.#lanes.get(lane) ?? Promise.resolve()).then(next));
  }

  close(): void {
    this.#closed = true;
  }

  async #deliver(letter: Letter): Promise<void> {
    if (this.#closed) return;
    const { signalling } = this.#services;
    const { partner, from, to, info, parts = [] } = letter;
    const target = signalling.target(from, partner, to, [writeMcpttInfo(info), ...parts]);
    const response = await signalling.endpoint.request('MESSAGE', target);
    if (response.status < 300) return;
    this.#failed(letter, `${response.status} ${response.reason}`);
    letter.refused?.(response);
  }

  #failed({ info }: Letter, cause: string): void {
    this.#services.metrics.emergencyUntold.inc({ network: 'mcptt' });
    this.#services.log.warn({ peer: info.requestUri, cause }, 'a peer was not told of an emergency');
  }
}
