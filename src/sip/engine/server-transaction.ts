import { type Stop, T2, T4, TRANSACTION_TIMEOUT } from '../timers.js';
import type { SipMessage } from './message.js';
import { newId, type Stack } from './stack.js';
import type { Hop } from './transport.js';

/**
 * RFC 3261 17.2, with RFC 6026.
 *
 *     proceeding --2xx to INVITE--> accepted --L--> (gone)
 *     proceeding --other final----> completed --H or J--> (gone)
 *                                   completed --ACK--> confirmed --I--> (gone)
 */
export class ServerTransaction {
  readonly id = newId();
  #state: 'proceeding' | 'accepted' | 'completed' | 'confirmed' = 'proceeding';
  #last: Buffer | undefined;
  #stopRepeating: Stop | undefined;
  #stopLingering: Stop | undefined;

  constructor(
    private readonly stack: Stack,
    private readonly isInvite: boolean,
    readonly hop: Hop,
    private readonly gone: () => void,
  ) {}

  respond(response: SipMessage): void {
    if (this.#state !== 'proceeding') return;
    this.#last = response.toBytes();
    this.repeat();
    if (response.status < 200) return;
    const unreliable = this.hop.transport === 'udp';
    if (this.isInvite && response.succeeded) {
      this.#state = 'accepted';
      this.#last = undefined;
    } else {
      this.#state = 'completed';
      if (this.isInvite && unreliable) this.#stopRepeating = this.stack.timers.backOff(() => this.repeat(), T2);
    }
    this.#linger(this.isInvite || unreliable ? TRANSACTION_TIMEOUT : 0);
  }

  /** The request came again. */
  repeat(): void {
    if (this.#last) this.stack.send(this.#last, this.hop);
  }

  /** False if the ACK is for a 2xx, and so belongs to the dialog although it has the INVITE's branch. */
  absorbAck(): boolean {
    if (this.#state === 'completed') {
      this.#state = 'confirmed';
      this.#last = undefined;
      this.#stopRepeating?.();
      this.#linger(this.hop.transport === 'udp' ? T4 : 0);
    }
    return this.#state !== 'accepted';
  }

  #linger(ms: number): void {
    this.#stopLingering?.();
    this.#stopLingering = this.stack.timers.after(ms, () => {
      this.#stopRepeating?.();
      this.gone();
    });
  }
}
