// Others' talk on its way to a SIP radio: whether it can be sent, and keying the radio around it.

import { DIGITS, type SipRadioLinkConfig } from '../../config/sip-radio-link.js';
import type { BurstId, UpWord } from '../../core/leg.js';
import type { Timers } from '../timers.js';

const EVENT_MS = 100;
/** An event and the repeats of its end, which the next event waits for. */
const EVENT_SLOT_MS = 200;

export interface TransmitterContext {
  readonly keying: SipRadioLinkConfig['keying'];
  readonly timers: Timers;
  readonly say: (word: UpWord) => void;
  readonly sendEvent: (code: number, durationMs: number) => void;
  readonly onAir: (onAir: boolean) => void;
}

export class Transmitter {
  readonly #context: TransmitterContext;
  #key: 'off' | 'rising' | 'on' = 'off';
  #burst: BurstId | undefined;
  #obstacle: string | undefined = 'not connected';

  constructor(context: TransmitterContext) {
    this.#context = context;
  }

  taken(burst: BurstId): void {
    if (burst === this.#burst) return;
    this.#burst = burst;
    this.#carry();
  }

  /** All voice has been sent. The key stays down while the radio's buffer empties. */
  idle(): void {
    const { keying, timers } = this.#context;
    if (this.#burst === undefined) return;
    this.#burst = undefined;
    if (keying && this.#key === 'on') timers.set('tail', keying.tailMs, () => this.#unkey());
    else this.#unkey();
  }

  /** Why no voice can be sent now, if it cannot. */
  setObstacle(obstacle: string | undefined): void {
    const changed = (obstacle === undefined) !== (this.#obstacle === undefined);
    this.#obstacle = obstacle;
    if (obstacle !== undefined) this.#unkey();
    if (changed) this.#carry();
  }

  #carry(): void {
    const { keying, timers, say } = this.#context;
    const burst = this.#burst;
    if (burst === undefined) return;
    timers.clear('tail');
    if (this.#obstacle !== undefined) say({ word: 'refuse', burst, reason: this.#obstacle });
    else if (this.#key === 'on') say({ word: 'listen', burst });
    else if (this.#key === 'off') {
      this.#key = 'rising';
      this.#context.onAir(true);
      if (!keying) {
        this.#risen();
        return;
      }
      // The floor holds the voice until the radio is on the air.
      this.#context.sendEvent(DIGITS.indexOf(keying.press), EVENT_MS);
      timers.set('lead', keying.leadMs + (timers.has('releasing') ? EVENT_SLOT_MS : 0), () => this.#risen());
    }
  }

  #risen(): void {
    this.#key = 'on';
    this.#carry();
  }

  #unkey(): void {
    const { keying, timers } = this.#context;
    if (this.#key === 'off') return;
    this.#key = 'off';
    timers.clear('lead', 'tail');
    this.#context.onAir(false);
    if (!keying) return;
    this.#context.sendEvent(DIGITS.indexOf(keying.release), EVENT_MS);
    timers.set('releasing', EVENT_SLOT_MS, () => undefined);
  }
}
