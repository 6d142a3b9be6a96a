import { canonicalHost } from '../net/address.js';
import type { EngineEvent } from './events.js';
import { type Handles, type Place, PortHandle } from './handles.js';
import { OpusCoder } from './opus.js';
import type { Spurt, Stream, StreamListener, StreamSettings } from './types.js';

export interface StreamPlace extends Place {
  readonly port: number;
  readonly ssrc: number;
  readonly countMalformed: () => void;
}

/** An Opus stream is a native one in all but its payloads, which are coded here. */
export class StreamHandle extends PortHandle implements Stream {
  readonly port: number;
  readonly ssrc: number;
  readonly #countMalformed: () => void;
  readonly #listener: StreamListener;
  #opus: OpusCoder | undefined;

  constructor(handles: Handles, place: StreamPlace, listener: StreamListener) {
    super(handles, place, listener);
    ({ port: this.port, ssrc: this.ssrc, countMalformed: this.#countMalformed } = place);
    this.#listener = listener;
  }

  configure(settings: StreamSettings): void {
    if (!this.native) return;
    const remote = { host: canonicalHost(settings.remote.host), port: settings.remote.port };
    const opus = settings.format.codec === 'opus' ? (this.#opus ?? new OpusCoder()) : undefined;
    this.native.configure(this.id, { ...settings, remote });
    this.#opus = opus;
  }

  setSpurt(spurt: Spurt): void {
    this.native?.setSpurt(this.id, spurt);
  }

  sendControl(payload: Buffer): void {
    this.native?.sendControl(this.id, payload);
  }

  sendTelephoneEvent(code: number, durationMs: number): void {
    this.native?.sendTelephoneEvent(this.id, code, durationMs);
  }

  override hear(event: EngineEvent): void {
    const { name, value, payload } = event;
    if (name === 'control') this.#listener.control?.(payload);
    else if (name === 'speech') this.#listener.speech?.(value === 1);
    else if (name === 'toneStart') this.#listener.telephoneEvent?.(value, 'start');
    else if (name === 'toneEnd') this.#listener.telephoneEvent?.(value, 'end');
    else if (name === 'frames') this.#encode(value, payload);
    else if (name === 'opus') this.#decode(value, payload);
    else super.hear(event);
  }

  #encode(timestamp: number, pcm: Buffer): void {
    if (this.#opus) this.native?.sendEncoded(this.id, timestamp, this.#opus.encode(pcm));
  }

  #decode(timestamp: number, record: Buffer): void {
    if (!this.#opus) return;
    const packet = { timestamp, source: record.readUInt32BE(0), lost: record.readUInt32BE(4) };
    const sound = this.#opus.decode(packet, record.subarray(8));
    if (!sound) this.#countMalformed();
    // A burst does not end until each packet has been answered.
    this.native?.push(this.id, sound?.pcm ?? Buffer.alloc(0), sound?.skipped ?? 0, sound?.lost ?? false);
  }
}
