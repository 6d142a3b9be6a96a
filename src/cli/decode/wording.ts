// Events in words. The text still holds what peers wrote: whoever prints it must escape it.

import { count } from '../terminal.js';
import { PRIORITY_KINDS } from '../../config/issi-link.js';
import { NOT_QUEUED, UNDISCLOSED } from '../../mcx/floor/message.js';
import type { Outcome } from '../../capture/decode.js';
import type { BurstEvent, CaptureEvent, Ending, FloorEvent, IssiEvent, Marks, SipEvent } from '../../capture/events.js';

type Phrase = string | false | undefined;

const KEYS = '0123456789*#ABCD';

/** The usual endings have a line of their own just above. */
const ENDINGS: Partial<Record<Ending, string>> = {
  'next-talker': 'the next talker follows',
  bye: 'cut by BYE',
  'new-format': 'the format changes',
  silence: 'voice stops unannounced',
  'end-of-capture': 'the capture ends first',
  limit: 'cut at a limit of this tool',
};

const list = (...phrases: Phrase[]): string => phrases.filter(Boolean).join(', ');
const sentence = (head: string, ...phrases: Phrase[]): string => `${head}  ${list(...phrases)}`.trimEnd();
const labelled = (label: string, value: string | number | undefined): Phrase =>
  value !== undefined && `${label} ${value}`;

/** In capitals, to be seen and searched for. */
const marks = ({ emergency, imminentPeril, broadcast, encrypted }: Marks): string =>
  list(emergency && 'EMERGENCY', imminentPeril && 'IMMINENT PERIL', broadcast && 'broadcast', encrypted && 'ENCRYPTED');

const talker = (name: string | undefined): Phrase =>
  name && (/^\d+@[\da-f]{5}\.[\da-f]{3}$/.test(name) ? `unit ${name}` : name);

function p25Priority(octet: number | undefined): Phrase {
  if (octet === undefined) return false;
  const kind = octet >> 4;
  return `priority ${octet & 15}${kind > 0 ? ` (${PRIORITY_KINDS[kind] ?? `kind ${kind}`})` : ''}`;
}

function sip(event: SipEvent): string {
  const { method, status, from, to, audio, formats = [] } = event;
  const addressed = !status && !['ACK', 'BYE', 'CANCEL', 'PRACK'].includes(method);
  const portless = audio?.endsWith(':0');
  return sentence(
    status ? `${status} ${event.reason ?? ''} (${method})` : method,
    marks(event),
    event.alert !== undefined && (event.alert ? 'EMERGENCY ALERT' : 'no alert'),
    event.noEmergency && 'no emergency',
    addressed && (from === to ? to : `${from ?? '?'} to ${to ?? '?'}`),
    labelled('group', event.group),
    labelled('priority', event.priority),
    labelled('event', event.event),
    labelled('regroup:', event.regroup),
    labelled('expires', event.expires),
    event.warning && `"${event.warning}"`,
    portless ? 'no audio port' : audio && `audio ${audio} [${formats.join(', ')}]`,
    event.held && 'on hold',
    labelled('floor', event.floor),
    labelled('MALFORMED:', event.fault),
  );
}

const floorName = (type: string): string => type.replaceAll('-', ' ').replace(/\b./g, (letter) => letter.toUpperCase());

function floor(event: FloorEvent): string {
  const { position, reason, cause } = event;
  const place =
    position === NOT_QUEUED ? 'not queued' : position === UNDISCLOSED ? 'queued' : labelled('position', position);
  return sentence(
    floorName(event.message),
    marks(event),
    event.talker,
    place,
    labelled('priority', event.priority),
    event.duration !== undefined && `up to ${event.duration} s`,
    reason ? `${reason} (cause ${cause ?? 0})` : labelled('cause', cause),
    event.acknowledges && `of ${floorName(event.acknowledges)}`,
  );
}

const issi = (event: IssiEvent): string =>
  sentence(
    event.message.replace('-', ' ').toUpperCase(),
    marks(event),
    talker(event.talker),
    p25Priority(event.priority),
    event.tsn > 0 && `TSN ${event.tsn}`,
    event.muted && 'muted',
  );

function burst(event: BurstEvent): string {
  const { lostPackets, lostFrames, encrypted, cipher, keyId, guessed, octetAligned } = event;
  const key = list(
    cipher,
    keyId !== undefined && `key 0x${keyId.toString(16).padStart(4, '0')}`,
    guessed && 'by a guess',
  );
  const packing = octetAligned === undefined ? '' : octetAligned ? ' octet-aligned' : ' bandwidth-efficient';
  return sentence(
    `burst ${event.burst} ends`,
    marks({ ...event, encrypted: undefined }),
    encrypted && `ENCRYPTED${key && ` (${key})`}`,
    talker(event.talker),
    `${event.seconds.toFixed(2)} s`,
    `${count(event.frames, 'frame')} of ${event.codec}${packing}`,
    lostPackets + lostFrames === 0
      ? 'no loss'
      : `LOST ${count(lostPackets, 'packet')} and ${count(lostFrames, 'frame')}`,
    !encrypted && guessed && 'clear by a guess',
    event.losing && 'losing audio',
    ENDINGS[event.ending],
    event.file,
  );
}

function wordsOf(event: CaptureEvent): [kind: string, text: string] {
  switch (event.type) {
    case 'sip':
      return ['SIP', sip(event)];
    case 'floor':
      return ['floor', floor(event)];
    case 'issi':
      return ['ISSI', issi(event)];
    case 'dtmf':
      return ['RTP', event.code < KEYS.length ? `key ${KEYS.charAt(event.code)}` : `telephone event ${event.code}`];
    case 'loss':
      return ['RTP', `LOST ${count(event.packets, 'packet')}${event.gaps > 1 ? ` in ${event.gaps} gaps` : ''}`];
    case 'voice':
      return ['voice', sentence(`burst ${event.burst} begins`, talker(event.talker), event.codec)];
    case 'burst':
      return ['voice', burst(event)];
  }
}

export function describeEvent(event: CaptureEvent): { kind: string; text: string } {
  const [kind, text] = wordsOf(event);
  return { kind, text: event.repeats ? `${text}  (sent ${event.repeats + 1} times)` : text };
}

/** A heading and its text for each line. */
export function describeSummary(summary: Outcome['summary']): [string, string][] {
  const some = (amount: number, noun: string): Phrase => amount > 0 && count(amount, noun);
  const that = (amount: number, are: string): Phrase => amount > 0 && `${amount} ${are}`;
  const { start, rtp, bursts } = summary;
  const from = start ? `, from ${start.replace('T', ' ').replace('Z', ' UTC')}` : '';
  const messages = list(
    some(summary.calls, 'call'),
    some(summary.sip, 'SIP message'),
    some(summary.floor, 'floor message'),
    some(summary.issi, 'ISSI PTT message'),
    some(summary.heartbeats, 'heartbeat'),
  );
  const disorder = list(
    that(summary.reordered, 'reordered'),
    that(summary.duplicates, 'duplicated'),
    that(summary.late, 'too late'),
  );
  const lines: [string, Phrase][] = [
    ['Capture', `${count(summary.packets, 'packet')} in ${summary.seconds.toFixed(3)} s${from}`],
    ['Control', messages || 'no SIP, floor or ISSI PTT messages'],
    ['RTP', rtp > 0 && list(count(rtp, 'packet'), `${summary.lost} lost`, disorder)],
    [
      'Voice',
      list(count(bursts, 'talk burst'), that(summary.encrypted, 'encrypted'), that(summary.files, 'written as WAV')),
    ],
    ...Object.entries(summary.skipped).map(([reason, packets], index): [string, string] => [
      index === 0 ? 'Skipped' : '',
      `${count(packets, 'packet')}: ${reason}`,
    ]),
  ];
  return lines.filter((line): line is [string, string] => Boolean(line[1]));
}
