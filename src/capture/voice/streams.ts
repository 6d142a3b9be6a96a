import { opusProblem } from '../../media/opus.js';
import { isSrtp } from '../calls.js';
import type { Context } from '../context.js';
import type { Ending } from '../events.js';
import type { Datagram } from '../network/datagram.js';
import { Recent } from '../recent.js';
import { codecAtPort, formatOf, isIssi } from './format.js';
import { type RtpHeader, rtpPayloadOf } from './rtp.js';
import { Stream } from './stream.js';

const MAX_STREAMS = 8192;
/** Longer than the 30 s between the heartbeats of an idle ISSI leg. */
const IDLE_SECONDS = 120;

/** Sorts RTP into streams, and keeps out what only looks like it. */
export class Streams {
  readonly #streams = new Recent<Stream>(MAX_STREAMS, (stream) => stream.close(stream.lastSeen, 'limit'));

  constructor(private readonly context: Context) {}

  /** False if the datagram is not taken for RTP. */
  add(datagram: Datagram, header: RtpHeader, inStream: boolean): boolean {
    const { calls, options } = this.context;
    const { flow } = datagram;
    const signalled = calls.signalled(flow);
    const srtp = isSrtp(signalled);
    // SRTP's tag hides the length of any padding, and its payload is never read.
    const payload = srtp ? datagram.payload : rtpPayloadOf(datagram.payload);
    if (!payload) return false;
    let stream = this.#streams.get(header.stream);
    if (!stream && !signalled && !inStream && !codecAtPort(flow, options) && !isIssi(payload)) return false;

    let format = formatOf(header.payloadType, payload, flow, signalled, options);
    if (format.kind === 'voice' && format.codec === 'opus' && opusProblem()) {
      format = { kind: 'unsupported', name: 'Opus without the package @discordjs/opus' };
    }
    stream ??= new Stream(this.context);
    this.#streams.set(header.stream, stream);
    stream.add({ datagram, header, payload, format, leg: signalled ?? calls.channelBeside(flow), srtp });
    return true;
  }

  expire(now: number): void {
    this.#streams.sweep((stream) => {
      stream.expire(now);
      return now - stream.lastSeen > IDLE_SECONDS;
    });
  }

  close(now: number, ending: Ending): void {
    this.#streams.sweep((stream) => {
      stream.close(now, ending);
      return true;
    });
  }

  abandon(): void {
    this.#streams.sweep((stream) => {
      stream.abandon();
      return true;
    });
  }
}
