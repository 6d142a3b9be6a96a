import type { Codec } from '../core/codec.js';
import type { Address } from '../net/address.js';

export interface AmrWbFormat {
  readonly codec: 'AMR-WB';
  readonly octetAligned: boolean;
  /** The modes (0-8) that may be sent. */
  readonly modeSet: readonly number[];
  /** Encode with the highest mode of the set that is at or below both this and the peer's CMR. */
  readonly mode: number;
  readonly framesPerPacket: number;
  readonly dtx: boolean;
}

/** IMBE in the ISSI payload, on a radio link or on the MCX side. */
export interface ImbeFormat {
  readonly codec: 'IMBE';
  readonly framesPerPacket: number;
}

export type PayloadFormat = AmrWbFormat | ImbeFormat;

/** The codecs that the engine carries. */
export const ENGINE_CODECS: readonly Codec[] = ['AMR-WB', 'IMBE'] satisfies PayloadFormat['codec'][];

export interface Peer {
  readonly remote: Address;
  /** Learn the peer's address from its packets, in place of trusting the SDP. */
  readonly latching: boolean;
}

export interface StreamSettings extends Peer {
  readonly format: PayloadFormat;
  readonly sendPayloadType: number;
  readonly receivePayloadType: number;
  /** Send RTCP reports to the port above `remote`. */
  readonly rtcp: boolean;
}

/** What ISSI voice packets say about their talk spurt. */
export interface Spurt {
  readonly tsn: number;
  readonly serviceOptions: number;
  readonly heartbeatSeconds: number;
  readonly wacn: number;
  readonly system: number;
  readonly unit: number;
  /** The control word's octet: kind, then level. */
  readonly priority: number;
  readonly talkgroup: number;
}

export interface StreamListener {
  /**
   * An ISSI payload from the peer, whole and in order of sequence number. Voice packets are passed up only when they
   * are the first of their TSN, when their packet-type block or control word changes, or after 300 ms without one.
   */
  readonly control?: (payload: Buffer) => void;
  /** Speech, and not just silence, is arriving that no burst takes. At most five times a second. */
  readonly strayVoice?: () => void;
  /** A finished burst's last frame has been sent on this stream. */
  readonly played?: () => void;
}

export interface StreamOptions extends StreamListener {
  /** Streams with the same key share a thread. */
  readonly call: number;
  /** Random unless given. */
  readonly ssrc?: number;
}

/** One RTP session: an even port, and the next for RTCP. Every method is harmless after `close`. */
export interface Stream {
  readonly port: number;
  readonly ssrc: number;
  /** Until the first call nothing is sent, and what arrives waits briefly to be judged: RTP can outrun the SDP answer. */
  configure(settings: StreamSettings): void;
  /** Labels the IMBE voice sent from now on. A new TSN begins with a header word. */
  setSpurt(spurt: Spurt): void;
  /** Sends an ISSI payload in this session's sequence, behind any voice sent so far. */
  sendControl(payload: Buffer): void;
  /** Begins to collect this stream's voice. It takes over from an earlier burst that would take the same packets. */
  openBurst(source: BurstSource, listener: BurstListener): Burst;
  /** Its bursts are finished, and still play to their end. */
  close(): void;
}

export interface BurstSource {
  /** Take only this ISSI talk spurt. */
  readonly tsn?: number;
  /** Also take the voice of the last so many ms (1000 at most) that no burst took. */
  readonly preRollMs: number;
}

export interface BurstListener {
  /** Voice packets are arriving: at the first, then every 100 ms. */
  readonly voice: () => void;
  /** The burst is finished, and everyone on the route has been sent all of it. `routes` counts the routes seen. */
  readonly drained: (routes: number) => void;
  /** Said once for each reason: some listener is not given this burst. */
  readonly withheld: (reason: 'encrypted' | 'clear') => void;
}

export interface RouteEntry {
  readonly stream: Stream;
  /** Where a listener who is new on the route begins. A backlog is played at the pace of speech. */
  readonly from: 'start' | 'live';
  /** Encrypted voice is never decoded: it reaches listeners of the same codec only. */
  readonly accepts: 'clear' | 'encrypted' | 'any';
}

/** One talk burst. Its voice is held, for ten seconds at most, until a route names listeners. */
export interface Burst {
  /** Replaces the listeners. Those who stay go on undisturbed. */
  route(listeners: readonly RouteEntry[]): void;
  /** No more voice is due, but for packets that the end overtook. `drained` follows, and again after each new route. */
  finish(): void;
  /** Stops at once and frees the burst. */
  close(): void;
}

/** A UDP port from the pool for floor control, with a stream's source checks. */
export interface Channel {
  readonly port: number;
  /** Until the first call nothing is sent, and what arrives waits briefly to be judged. */
  configure(peer: Peer): void;
  send(datagram: Buffer): void;
  close(): void;
}

export interface MediaCounters {
  readonly packetsReceived: number;
  readonly packetsSent: number;
  readonly packetsLost: number;
  readonly framesConcealed: number;
  /** Packets, by a fixed set of reasons such as `wrong-source`, `malformed`, `no-floor` and `late`. */
  readonly dropped: Readonly<Record<string, number>>;
  readonly coding: readonly {
    readonly codec: Codec;
    readonly operation: 'encode' | 'decode';
    readonly frames: number;
    readonly seconds: number;
  }[];
  readonly portsFree: number;
  readonly portsTotal: number;
}

export interface MediaOptions {
  readonly address: string;
  readonly ports: { readonly first: number; readonly last: number };
  readonly threads: number;
  /** The longest wait at a gap in the sequence numbers. */
  readonly reorderMs: number;
  /** Applies to transcoded voice. */
  readonly level: { readonly enabled: boolean; readonly targetDbov: number; readonly maxGainDb: number };
  /** Gets what a listener throws, which by default becomes a process warning, and why a socket could not be opened. */
  readonly listenerFailed?: (error: unknown) => void;
}

export class PortsExhaustedError extends Error {}

export interface MediaEngine {
  /** @throws PortsExhaustedError */
  createStream(options: StreamOptions): Stream;
  /** @throws PortsExhaustedError */
  createChannel(receive: (datagram: Buffer) => void): Channel;
  counters(): MediaCounters;
  close(): Promise<void>;
}
