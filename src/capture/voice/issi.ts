// ISSI PTT packets as events, and what they say of their talk spurt.

import { type PttPacket, SERVICE } from '../../lmr/issi/packet.js';
import { createPrivacyJudge } from '../../media/codecs.js';
import type { Context } from '../context.js';
import { mark, placeOf, type Privacy, type Speaker } from '../events.js';
import { p25Name } from '../names.js';
import type { Sighting } from '../network/datagram.js';

/** One maker repeats END after 1 s. */
const REPEAT_SECONDS = 1.5;
const CLEAR = 0x80;
/** By ALGID (TIA-102.BAAC). */
const CIPHERS = new Map([
  [0x81, 'DES-OFB'],
  [0x84, 'AES-256'],
  [0xaa, 'ADP'],
]);

/** Unit 0 and priority 0 mean that the sender does not say. */
function speakerOf({ controlWord: word, serviceOptions }: PttPacket): Speaker {
  return {
    talker: word?.unit ? p25Name(word.wacn, word.system, word.unit) : undefined,
    priority: word?.priority || undefined,
    emergency: mark(serviceOptions & SERVICE.emergency),
    encrypted: mark(serviceOptions & SERVICE.encrypted),
  };
}

export function listPtt({ options, tally, timeline }: Context, packet: PttPacket, seen: Sighting, call?: number): void {
  const { type, tsn, muted } = packet;
  if (type === 'progress') return;
  const routine = tsn === 0 && type.startsWith('heartbeat');
  tally.counts[routine ? 'heartbeats' : 'issi']++;
  if (routine && !options.all) return;
  const fields = { message: type, tsn, ...speakerOf(packet), muted: mark(muted) };
  timeline.add(
    { type: 'issi', ...placeOf(seen, call), ...fields },
    { channel: seen.flow.key, content: JSON.stringify(fields), withinSeconds: REPEAT_SECONDS },
  );
}

/** What is known of one talk spurt. Real peers leave out of one packet what they give in another. */
export class Spurt {
  readonly speaker: Speaker = {};
  losing: true | undefined;
  readonly #judge = createPrivacyJudge();
  #key: Privacy = {};

  constructor(readonly tsn: number) {}

  see(packet: PttPacket, payload: Buffer): void {
    const { talker, priority, emergency } = speakerOf(packet);
    if (talker) this.speaker.talker = talker;
    if (priority) this.speaker.priority = priority;
    if (emergency) this.speaker.emergency = true;
    this.#judge.see(payload);
    // The header word: MI(72) ALGID(8) key id(16).
    const algorithm = packet.headerWord?.[9];
    if (!algorithm || algorithm === CLEAR) return;
    const cipher = CIPHERS.get(algorithm) ?? `ALGID 0x${algorithm.toString(16).padStart(2, '0')}`;
    this.#key = { cipher, keyId: packet.headerWord.readUInt16BE(10) };
  }

  conclude(): Privacy {
    const { encrypted, certain } = this.#judge.conclude();
    return { encrypted: mark(encrypted), guessed: mark(!certain), ...this.#key };
  }
}
