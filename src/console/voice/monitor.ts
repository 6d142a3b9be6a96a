import type { GroupMessage } from '../../dispatch/protocol.js';
import { Playout } from './playout.js';
import type { Listening } from './types.js';

const ENCRYPTED = 'This transmission is encrypted end to end, and cannot be heard here.';
const SKIPPED = 'Some speech could not be played. Ask for it again.';

interface Heard {
  shown: Listening;
  channel?: number | undefined;
  burst?: number | undefined;
  readonly playout: Playout | undefined;
}

/** The groups that the dispatcher listens to, each with its own volume. */
export class Monitor {
  readonly #groups = new Map<string, Heard>();
  readonly #changed: () => void;

  constructor(changed: () => void) {
    this.#changed = changed;
  }

  get shown(): Map<string, Listening> {
    return new Map([...this.#groups].map(([group, { shown }]) => [group, shown]));
  }

  /** Those that the gateway has yet to answer for. */
  get wanted(): string[] {
    return [...this.#groups].filter(([, { shown }]) => shown.phase === 'connecting').map(([group]) => group);
  }

  /** False if the group is heard already. With no `mix`, the browser has no audio. */
  add(group: string, mix: AudioNode | undefined): boolean {
    const known = this.#groups.get(group);
    if (known && known.shown.phase !== 'refused') return false;
    known?.playout?.close();
    const skipped = (): void => {
      if (heard.shown.reason === SKIPPED) return;
      heard.shown = { ...heard.shown, reason: SKIPPED };
      this.#changed();
    };
    const shown = { phase: 'connecting', volume: known?.shown.volume ?? 1 } as const;
    const heard: Heard = { shown, playout: mix && new Playout(mix, skipped) };
    this.#groups.set(group, heard);
    return true;
  }

  remove(group: string): void {
    this.#groups.get(group)?.playout?.close();
    this.#groups.delete(group);
    this.#balance();
  }

  setVolume(group: string, volume: number): void {
    const heard = this.#groups.get(group);
    if (heard) heard.shown = { ...heard.shown, volume };
    this.#balance();
  }

  hear(group: string, message: GroupMessage): void {
    const heard = this.#groups.get(group);
    if (!heard) return;
    const { volume, reason } = heard.shown;
    switch (message.type) {
      case 'listening':
        heard.channel = message.channel;
        heard.shown = { phase: 'listening', volume };
        break;
      case 'refused':
        heard.channel = heard.burst = undefined;
        heard.shown = { phase: 'refused', volume, reason: message.detail };
        break;
      case 'taken': {
        const talker = { user: message.user };
        heard.burst = message.burst;
        heard.shown = { phase: 'listening', volume, talker, reason: message.encrypted ? ENCRYPTED : undefined };
        break;
      }
      case 'idle':
        heard.shown = { phase: 'listening', volume, reason: reason === SKIPPED ? reason : undefined };
    }
    this.#balance();
  }

  play(channel: number | undefined, packet: Uint8Array): void {
    for (const heard of this.#groups.values()) if (heard.channel === channel) heard.playout?.play(packet);
  }

  /** The connection is gone: for now, or with a `refusal`, for good. */
  interrupt(refusal?: string): void {
    for (const heard of this.#groups.values()) {
      if (heard.shown.phase === 'refused') continue;
      heard.channel = heard.burst = undefined;
      heard.shown = { phase: refusal ? 'refused' : 'connecting', volume: heard.shown.volume, reason: refusal };
    }
  }

  /** Speech on patched groups comes on one channel, which plays it as loud as the loudest of them. */
  #balance(): void {
    const all = [...this.#groups.values()];
    for (const { playout, burst, shown } of all) {
      const alike = all.filter((other) => burst !== undefined && other.burst === burst);
      if (playout) playout.volume = Math.max(shown.volume, ...alike.map((other) => other.shown.volume));
    }
  }
}
