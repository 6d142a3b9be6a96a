// The JavaScript ends of native streams and bursts. They keep track of which route each stream is on.

import type { NativeEngine } from './addon.js';
import type { EngineEvent } from './events.js';
import type { Burst, BurstListener, BurstSource, PortListener, RouteEntry, VoicePort } from './types.js';

const ID_LIMIT = 2 ** 32;

/** The open streams and bursts of one engine. */
export class Handles {
  readonly open = new Map<number, PortHandle | BurstHandle>();
  /** Gone once the engine is closed. */
  native: NativeEngine | undefined;
  #lastId = 0;
  #lastClaim = 0;

  constructor(native: NativeEngine) {
    this.native = native;
  }

  newId(): number {
    do this.#lastId = (this.#lastId % (ID_LIMIT - 1)) + 1;
    while (this.open.has(this.#lastId));
    return this.#lastId;
  }

  /** Names one stay of a stream on a route. Whatever is still on its way from an earlier stay is ignored. */
  newClaim(): number {
    return ++this.#lastClaim;
  }

  /** The engine, for as long as this stream or burst is open. */
  nativeFor(id: number): NativeEngine | undefined {
    return this.open.has(id) ? this.native : undefined;
  }
}

export interface Place {
  readonly id: number;
  readonly shard: number;
  readonly closed?: () => void;
}

/** What streams and frame ports have in common. */
export class PortHandle implements VoicePort {
  readonly id: number;
  burst: BurstHandle | undefined;
  claim = 0;
  readonly #handles: Handles;
  readonly #place: Place;
  readonly #listener: PortListener;

  constructor(handles: Handles, place: Place, listener: PortListener) {
    this.id = place.id;
    this.#handles = handles;
    this.#place = place;
    this.#listener = listener;
    handles.open.set(this.id, this);
  }

  protected get native(): NativeEngine | undefined {
    return this.#handles.nativeFor(this.id);
  }

  setEncrypted(encrypted: boolean): void {
    this.native?.setEncrypted(this.id, encrypted);
  }

  openBurst(source: BurstSource, listener: BurstListener): Burst {
    const { shard } = this.#place;
    const id = this.#handles.newId();
    this.#handles.native?.openBurst(shard, id, this.#handles.open.has(this.id) ? this.id : 0, source);
    return new BurstHandle(this.#handles, shard, id, listener);
  }

  close(): void {
    if (!this.#handles.open.delete(this.id)) return;
    this.burst?.remove(this);
    this.#handles.native?.closeStream(this.id);
    this.#place.closed?.();
  }

  hear({ name, value }: EngineEvent): void {
    if (name === 'strayVoice') this.#listener.strayVoice?.();
    else if (value === this.claim % ID_LIMIT) this.#listener.played?.();
  }
}

class BurstHandle implements Burst {
  readonly #handles: Handles;
  readonly #shard: number;
  readonly #id: number;
  readonly #listener: BurstListener;
  #streams = new Set<PortHandle>();

  constructor(handles: Handles, shard: number, id: number, listener: BurstListener) {
    this.#handles = handles;
    this.#shard = shard;
    this.#id = id;
    this.#listener = listener;
    handles.open.set(id, this);
  }

  route(listeners: readonly RouteEntry[]): void {
    const native = this.#handles.nativeFor(this.#id);
    if (!native) return;
    const entries = new Map<PortHandle, RouteEntry>();
    for (const entry of listeners) {
      const { stream } = entry;
      if (stream instanceof PortHandle && this.#handles.open.get(stream.id) === stream) entries.set(stream, entry);
    }
    this.#replaceStreams(new Set(entries.keys()));
    native.route(
      this.#shard,
      this.#id,
      Array.from(entries, ([{ id, claim }, { from, accepts }]) => ({ stream: id, claim, from, accepts })),
    );
  }

  /** The stream has closed, or moved to another route. */
  remove(stream: PortHandle): void {
    this.#streams.delete(stream);
    this.#handles.native?.unroute(this.#shard, this.#id, stream.id);
  }

  finish(): void {
    this.#handles.nativeFor(this.#id)?.finish(this.#shard, this.#id);
  }

  close(): void {
    if (!this.#handles.open.delete(this.#id)) return;
    this.#replaceStreams(new Set());
    this.#handles.native?.closeBurst(this.#shard, this.#id);
  }

  hear({ name, value }: EngineEvent): void {
    if (name === 'voice') this.#listener.voice();
    else if (name === 'drained') this.#listener.drained(value);
    else this.#listener.withheld(value ? 'encrypted' : 'clear');
  }

  #replaceStreams(streams: Set<PortHandle>): void {
    for (const stream of this.#streams) if (!streams.has(stream)) stream.burst = undefined;
    for (const stream of streams) {
      if (stream.burst === this) continue;
      stream.burst?.remove(stream);
      stream.burst = this;
      stream.claim = this.#handles.newClaim();
    }
    this.#streams = streams;
  }
}
