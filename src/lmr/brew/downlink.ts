import type { TetraPair } from '../../media/types.js';
import type { Timers } from '../timers.js';
import { type Block, type CallId, CAUSE, type GroupTx, newCallId, type Sendable } from './messages.js';
import { StationBuffer } from './station-buffer.js';

/** Ten seconds, as the media engine holds. */
const MAX_WAITING = 167;

export interface DownlinkSurroundings {
  readonly talkgroup: number;
  readonly endDelayMs: number;
  /** A frame of coded silence. None for encrypted voice, in which it would be decrypted to noise. */
  readonly silence: Buffer | undefined;
  readonly timers: Timers;
  readonly send: (message: Sendable) => void;
  /** The call has been ended from here, and the next can begin. */
  readonly free: () => void;
}

interface OnAir {
  announced: GroupTx;
  readonly waiting: Block[];
  readonly buffer: StationBuffer;
  finished: boolean;
}

/**
 * One talkgroup's calls towards one peer, in the form that a base station plays whole: a block every 60 ms, with no
 * more made up after a stall than it can hold, and the end held back, since it throws its buffer away then.
 * One call at a time, one end each.
 */
export class Downlink {
  readonly #around: DownlinkSurroundings;
  #onAir: OnAir | undefined;

  constructor(around: DownlinkSurroundings) {
    this.#around = around;
  }

  get call(): CallId | undefined {
    return this.#onAir?.announced.call;
  }

  /** Only while there is no `call`. */
  begin(unit: number, level: number): void {
    const { talkgroup, send } = this.#around;
    const announced: GroupTx = { kind: 'group-tx', call: newCallId(), unit, talkgroup, level };
    this.#onAir = { announced, waiting: [], buffer: new StationBuffer(), finished: false };
    send(announced);
  }

  /** The unit stays as it is: at a change of talker a base station discards the voice that it holds. */
  raise(level: number): void {
    const onAir = this.#onAir;
    if (!onAir || level <= onAir.announced.level) return;
    onAir.announced = { ...onAir.announced, level };
    this.#around.send(onAir.announced);
  }

  /** False if too much is waiting. Brew has no known mark for a frame that is not speech. */
  voice([first, second]: TetraPair): boolean {
    const onAir = this.#onAir;
    const { silence } = this.#around;
    if (!onAir) return true;
    if (onAir.waiting.length >= MAX_WAITING) return false;
    onAir.waiting.push([(first.fault && silence) ?? first.data, (second.fault && silence) ?? second.data]);
    this.#advance(onAir);
    return true;
  }

  /** No more voice is due. What waits is still sent. */
  finish(): void {
    const onAir = this.#onAir;
    if (!onAir || onAir.finished) return;
    onAir.finished = true;
    this.#advance(onAir);
  }

  /** Ends the call at once. */
  cut(): void {
    const { call } = this;
    this.forget();
    if (call) this.#around.send({ kind: 'group-idle', call, cause: CAUSE.ordinary });
  }

  /** The peer has ended the call. A second end would be answered with an error. */
  forget(): void {
    this.#onAir = undefined;
    this.#around.timers.clear('downlink');
  }

  #advance(onAir: OnAir): void {
    const { timers, send, silence, endDelayMs, free } = this.#around;
    const now = timers.now();
    const wakeAt = (at: number): void => timers.set('downlink', Math.ceil(at - now), () => this.#advance(onAir));
    const { buffer, waiting } = onAir;
    for (;;) {
      const filling: Block | undefined = onAir.finished && buffer.waiting && silence ? [silence, silence] : undefined;
      const block = waiting[0] ?? filling;
      if (!block) break;
      if (buffer.roomAt > now) {
        wakeAt(buffer.roomAt);
        return;
      }
      buffer.add(waiting.shift() ? 'speech' : 'filling', now);
      send({ kind: 'voice', call: onAir.announced.call, block });
    }
    if (!onAir.finished) return;
    const endAt = buffer.endAt(endDelayMs);
    if (endAt > now) wakeAt(endAt);
    else {
      this.cut();
      free();
    }
  }
}
