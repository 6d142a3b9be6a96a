import { setTimeout as sleep } from 'node:timers/promises';
import type { Connection } from '../../lmr/brew/connection.js';
import {
  BLOCK_MS,
  type CallId,
  CAUSE,
  type GroupTx,
  type Message,
  newCallId,
  type Sendable,
} from '../../lmr/brew/messages.js';
import { codedSilence } from '../../lmr/brew/silence.js';
import { Inbox } from '../inbox.js';
import { blocksPlayed } from './air.js';
import type { HeardCall, TalkOptions, TalkResult } from './types.js';

/** Ten minutes. */
const MAX_BLOCKS = 10_000;
const MAX_CALLS = 4096;
export const PING_MS = 5000;

interface Hearing {
  readonly announced: GroupTx;
  level: number;
  readonly frames: Buffer[];
  readonly times: number[];
}

/** The gateway fills a call up after a stall, which any busy machine can cause. */
function withoutFilling({ frames, times }: Hearing): Buffer[] {
  let due = Infinity;
  const stalled = times.some((time) => time - (due = Math.min(due + BLOCK_MS, time)) > 2 * BLOCK_MS);
  if (!stalled) return frames;
  const silence = codedSilence();
  return frames.slice(0, frames.findLastIndex((frame) => !frame.equals(silence)) + 1);
}

/** The radios behind one Brew connection to the gateway, whichever end made it. */
export class SimulatedTetra {
  readonly heard = new Inbox<HeardCall>('TETRA call');
  readonly messages = new Inbox<Message>('Brew message');
  readonly disconnections = new Inbox<string>('end of the connection');
  readonly #hearing = new Map<CallId, Hearing>();
  /** Our calls under way, and why the gateway has ended them. */
  readonly #talking = new Map<CallId, number | undefined>();
  #connection: Connection | undefined;

  /** Bytes go as they are. */
  send(message: Sendable | Buffer): void {
    if (Buffer.isBuffer(message)) this.#connection?.sendBytes(message);
    else this.#connection?.send(message);
  }

  /** Sends a pair of frames every 60 ms. */
  async talk({
    talkgroup,
    unit,
    frames,
    level = 0,
    call = newCallId(),
    end = 'group-idle',
  }: TalkOptions): Promise<TalkResult> {
    const connection = this.#connection;
    const began = performance.now();
    this.#talking.set(call, undefined);
    this.send({ kind: 'group-tx', call, unit, talkgroup, level });
    try {
      for (let at = 0; ; at += 2) {
        const [first, second] = frames.slice(at, at + 2);
        const cause = this.#talking.get(call);
        const framesSent = Math.min(at, frames.length);
        if (!connection || connection !== this.#connection) return { outcome: 'link-down', framesSent };
        if (cause !== undefined) return { outcome: 'ended', cause, framesSent };
        if (!first) break;
        this.send({ kind: 'voice', call, block: [first, second ?? first] });
        await sleep(Math.max(0, began + (at / 2 + 1) * BLOCK_MS - performance.now()));
      }
    } finally {
      this.#talking.delete(call);
    }
    if (end) this.send({ kind: end, call, cause: CAUSE.ordinary });
    return { outcome: 'sent', framesSent: frames.length };
  }

  /** Breaks the connection without a word. */
  async disconnect(): Promise<void> {
    const connection = this.#connection;
    connection?.drop('the simulator broke it');
    await connection?.closed;
  }

  protected adopt(connection: Connection): void {
    this.#connection?.drop('a newer connection came');
    this.#connection = connection;
    connection.listen({
      message: (message) => this.receive(message),
      malformed: (cause) => connection.drop(cause),
      closed: (reason) => {
        if (this.#connection === connection) this.#connection = undefined;
        for (const call of this.#hearing.keys()) this.#report(call, false);
        this.disconnections.add(reason);
      },
    });
  }

  protected receive(message: Message): void {
    const hearing = 'call' in message ? this.#hearing.get(message.call) : undefined;
    if (message.kind === 'group-tx') {
      if (hearing) hearing.level = Math.max(hearing.level, message.level);
      else if (this.#hearing.size < MAX_CALLS) {
        this.#hearing.set(message.call, { announced: message, level: message.level, frames: [], times: [] });
      }
    } else if (message.kind === 'voice' && hearing && hearing.times.length < MAX_BLOCKS) {
      hearing.frames.push(...message.block);
      hearing.times.push(performance.now());
    } else if (message.kind === 'group-idle' || message.kind === 'release') {
      if (this.#talking.has(message.call)) this.#talking.set(message.call, message.cause);
      this.#report(message.call, true);
    }
    this.messages.add(message);
  }

  #report(call: CallId, ended: boolean): void {
    const hearing = this.#hearing.get(call);
    if (!hearing) return;
    this.#hearing.delete(call);
    const { announced, level, times } = hearing;
    const frames = withoutFilling(hearing);
    const played = blocksPlayed(times, performance.now()).flatMap((block) => frames.slice(2 * block, 2 * block + 2));
    this.heard.add({ call, talkgroup: announced.talkgroup, unit: announced.unit, level, frames, played, times, ended });
  }
}
