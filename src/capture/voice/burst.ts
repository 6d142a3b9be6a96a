import type { Codec } from '../../core/codec.js';
import type { Party } from '../calls.js';
import type { Context } from '../context.js';
import { type Ending, type Marks, placeOf, type Privacy, type Speaker } from '../events.js';
import type { Sighting } from '../network/datagram.js';
import { type Turn, turnOf } from '../turns.js';
import type { Spurt } from './issi.js';
import { fileNameOf } from './recording.js';
import { TetraEvidence } from './tetra.js';
import { type Arrival, Track } from './track.js';
import type { Voice } from './unpacker.js';

/** Without voice, a burst is over after so long: with floor control (T1 is 4 s), without, and once the floor is gone. */
const QUIET_SECONDS = { controlled: 5, uncontrolled: 2, released: 0.5 };
/** Far below the 4 GB that a WAV can hold. */
const MAX_SECONDS = 4 * 3600;

export interface Origin {
  readonly codec: Codec;
  readonly sender: Party | undefined;
  readonly srtp: boolean;
  /** Only in the ISSI payload. */
  readonly spurt: Spurt | undefined;
}

/** One talker's voice on one stream. On the ISSI it opens with the spurt, and counts only once it has voice. */
export class Burst {
  octetAligned: boolean | undefined;
  readonly tetra = new TetraEvidence();
  #sender: Party | undefined;
  #turn: Turn | undefined;
  #marks: Marks = {};
  #voice: { readonly number: number; readonly start: number; readonly track: Track } | undefined;
  #last: Sighting;
  #lost: number;

  constructor(
    private readonly context: Context,
    readonly origin: Origin,
    first: Sighting,
    /** Packets that the stream had lost before. */
    private readonly lostBefore: number,
  ) {
    [this.#sender, this.#last, this.#lost] = [origin.sender, first, lostBefore];
  }

  /** What took the floor from its talker. */
  get released(): Ending | undefined {
    return this.#turn?.end?.by;
  }

  /** Why a packet from `sender`, if one came now, would not belong to this burst. */
  overBy(now: number, sender = this.#sender, marker = false): Ending | undefined {
    const end = this.#turn?.end;
    const quiet = now - this.#last.time;
    if (sender?.call !== this.#sender?.call && this.#sender?.call) return end?.by ?? 'silence';
    if (end && (marker || quiet > QUIET_SECONDS.released || sender?.turn !== this.#turn)) return end.by;
    if (quiet > (this.#announced || this.origin.spurt ? QUIET_SECONDS.controlled : QUIET_SECONDS.uncontrolled))
      return 'silence';
    return (this.#voice?.track.seconds ?? 0) > MAX_SECONDS ? 'limit' : undefined;
  }

  /** A packet of this burst has come. */
  touch({ time, packet, flow }: Sighting, lost: number, sender: Party | undefined): void {
    [this.#last, this.#lost] = [{ time, packet, flow }, lost];
    this.#sender = sender ?? this.#sender;
    this.#turn ??= sender && turnOf(sender, time);
    this.#marks = { emergency: this.#marks.emergency ?? sender?.marks.emergency, broadcast: sender?.marks.broadcast };
  }

  /** Without `voice`, the packet cannot be read. */
  add(arrival: Arrival, voice: Voice | undefined): void {
    const { track } = this.#voice ?? this.#begin();
    if (voice) track.add(arrival, voice);
    else track.addOpaque(arrival);
  }

  close(ending: Ending): void {
    if (!this.#voice) return;
    const { tally, timeline } = this.context;
    const { number, start, track } = this.#voice;
    const speaker = this.#speaker();
    const privacy = this.#privacy(track);
    if (privacy.encrypted) track.recording?.discard();
    const file = privacy.encrypted ? undefined : track.recording?.keep(fileNameOf(number, speaker.talker));
    if (privacy.encrypted) tally.counts.encrypted++;
    if (file) tally.counts.files++;
    const end = this.#turn?.end;
    const last = end && end.time >= this.#last.time && end.by === ending ? { ...this.#last, ...end } : this.#last;
    timeline.add({
      type: 'burst',
      ...placeOf(last, this.#sender?.call),
      burst: number,
      ...speaker,
      codec: this.origin.codec,
      octetAligned: this.octetAligned,
      tsn: this.origin.spurt?.tsn,
      losing: this.origin.spurt?.losing,
      start,
      seconds: track.seconds,
      frames: track.frames,
      lostPackets: this.#lost - this.lostBefore,
      lostFrames: track.lostFrames,
      ...privacy,
      ending,
      file,
    });
  }

  /** Leaves no file behind. */
  abandon(): void {
    this.#voice?.track.recording?.discard();
  }

  #begin(): { readonly track: Track } {
    const { options, tally, timeline } = this.context;
    const { codec, srtp } = this.origin;
    const number = ++tally.counts.bursts;
    const { talker } = this.#speaker();
    timeline.add({ type: 'voice', ...placeOf(this.#last, this.#sender?.call), burst: number, codec, talker });
    this.#voice = { number, start: this.#last.time, track: new Track(codec, srtp ? undefined : options.out) };
    return this.#voice;
  }

  get #announced(): boolean {
    return this.#turn !== undefined && this.#turn.unannouncedSince === undefined;
  }

  #speaker(): Speaker {
    const [turn, radio] = [this.#turn, this.origin.spurt?.speaker];
    return {
      talker: turn?.talker ?? (radio || this.#announced ? radio?.talker : this.#sender?.user),
      priority: this.#announced ? turn?.priority : radio?.priority,
      emergency: turn?.emergency ?? radio?.emergency ?? this.#marks.emergency,
      imminentPeril: turn?.imminentPeril,
      broadcast: turn?.broadcast ?? this.#marks.broadcast,
    };
  }

  #privacy(track: Track): Privacy {
    if (this.origin.srtp) return { encrypted: true, cipher: 'SRTP' };
    if (track.tagged) return { encrypted: true, cipher: 'SRTP', guessed: true };
    return (this.origin.spurt ?? this.tetra).conclude();
  }
}
