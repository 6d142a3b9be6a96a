import { expect, test } from 'vitest';
import { Rig } from '../sip/support/rig.js';
import { readFrame, readSip, tagOf } from '../sip/support/text.js';
import { scenarios, transcript } from '../sip/support/transcripts.js';
import { conformance } from '../support/vectors.js';

const each = (first, last, make) => Array.from({ length: last - first + 1 }, (_, n) => make(first + n)).flat();

/** Every way in which the engine may differ from the recording, beyond `comparable`, with the reason. */
const DIFFERENCES = {
  // Defects of the real server that the engine does not copy.
  'app-never-answers': ['up CANCEL #1: added', ...each(1, 3, (n) => `wire 500 INVITE #${n}: added`)],
  'binary-body': [
    'up MESSAGE #1: body',
    ...each(1, 2, (n) => `reply to MESSAGE #${n}: body`),
    'wire 400 MESSAGE #1: left out',
    ...each(1, 2, (n) => `wire MESSAGE #${n}: body`),
    'up MESSAGE #2: added',
  ],
  'binary-body-raw-frames': [
    ...each(1, 2, (n) => `reply to MESSAGE #${n}: body, content-transfer-encoding`),
    'wire MESSAGE #2: body',
  ],
  'refer-in': ['up REFER outside a dialog #1: added'],
  'reinvite-out-180-first': ['up 200 INVITE #2: added'],
  'reinvite-out-rejected': ['reply to ACK #2: NOK instead of OK', 'wire ACK #4: left out'],
  'route-register': ['wire 503 MESSAGE #1: left out', 'up MESSAGE #1: added'],
  'subscribe-out-notify-first': [
    'reply to 200 NOTIFY #1: OK instead of NOK',
    'wire 500 NOTIFY #1: left out',
    'wire 200 NOTIFY #1: added',
  ],
  // Also, a NOTIFY's Contact becomes the remote target (RFC 6665 4.1.3).
  'subscribe-out': [
    'reply to SUBSCRIBE #2: line',
    'reply to 200 NOTIFY #2: OK instead of NOK',
    'wire SUBSCRIBE #2: line',
    'wire 500 NOTIFY #1: left out',
    'wire 200 NOTIFY #2: added',
  ],
  // RFC 3261 17.1 starts repeating after 0.5 s, not 1 s. A response that the engine makes up has no To tag.
  'request-timeout': [
    'up 408 MESSAGE #1: to',
    'up 408 INVITE #1: to',
    ...each(2, 10, (n) => `wire MESSAGE #${n}: time`),
    ...each(2, 6, (n) => `wire INVITE #${n}: time`),
    'wire MESSAGE #11: added',
    'wire INVITE #7: added',
  ],
  // RFC 3261 17.2.1: a repeated INVITE gets the 100 again.
  retransmissions: ['wire 100 INVITE #2: added'],
  // RFC 4028 asks for these headers. The refresh leaves at exactly half time, 1.5 s before the recorded answer.
  'session-timer-expiry': ['reply to 200 INVITE #1: require', 'wire 200 INVITE #1: require'],
  'session-timer-refresh': ['wire INVITE #1: supported, time', 'wire INVITE #2: added'],
  // RFC 6665 and RFC 3311 ask for a Contact.
  'subscribe-in': each(1, 2, (n) => [`reply to NOTIFY #${n}: contact`, `wire NOTIFY #${n}: contact`]),
  'update-both': ['reply to UPDATE #1: contact', 'wire UPDATE #1: contact'],
  // The refusal names its cause, and To keeps the URI's parameters inside its brackets. A shortfall: Node does not
  // report an ICMP error on an unconnected socket, so a closed UDP port gives 408 after 32 s, not 503 at once.
  errors: [
    'reply to OPTIONS #3: result',
    'reply to OPTIONS #4: to',
    'up 503 OPTIONS #1: to',
    'up 503 OPTIONS #2: left out',
  ],
};

/** What the recordings do not hold: when the control link was cut, and which connection was refused. */
const LINK_CUT_AT = { 'app-reconnect': 200 };
const REFUSED = /OPTIONS \S+;transport=tcp /;
const TIMING_TOLERANCE = 250;

/** Names each message by its kind and how many of that kind came before it. */
function labelled(messages) {
  const seen = new Map();
  return new Map(
    messages.map((message) => {
      const { fields, sip, kind } = message;
      const outside = sip?.kind === 'REFER' && !fields[9] ? ' outside a dialog' : '';
      const name = !fields
        ? `wire ${kind}`
        : fields[1] === 'sip'
          ? `up ${sip.kind}${outside}`
          : `reply to ${message.command}`;
      seen.set(name, (seen.get(name) ?? 0) + 1);
      return [`${name} #${seen.get(name)}`, message];
    }),
  );
}

/** The values that each server makes up for itself. */
function chosen({ fields, sip, ...message }) {
  const { headers = {} } = sip ?? message;
  return [
    fields?.[fields[1] === 'sip' ? 8 : 10],
    /branch=([^;,]+)/.exec(headers.via)?.[1],
    tagOf(headers.from),
    tagOf(headers.to),
    headers['call-id'],
    headers.cseq?.split(' ')[0],
    headers.rseq,
  ];
}

/** Leaves out header order and spelling, reason phrases, byte counts, the time of day and the server's build. */
function comparable({ fields, sip, ...message }) {
  const { line, isRequest, headers, body } = sip ?? message;
  const facts = { ...headers, body, line: isRequest ? line : line?.slice(0, 11) };
  delete facts['content-length'];
  facts.authorization &&= facts.authorization.replaceAll(', ', ',');
  if (!fields) return facts;
  const [, verb, ...rest] = fields;
  if (verb === 'sip')
    return {
      ...facts,
      origin: rest[0],
      ids: rest.slice(6).join('|'),
      peer: rest[0] === 'network' && rest.slice(3, 5).join(':'),
    };
  const result = sip ? [rest[1], rest[2], ...rest.slice(8)] : rest.slice(1);
  return { ...facts, result: result.join('|').replace(/(?<=v0\.9\.10)-[\w-]+|Server error: /, '') };
}

/** Gives the engine what the server got, when it got it, and lists how its output differs from the server's. */
function replay(name) {
  const { control, wire } = transcript(name);
  const port = Number(/udp\/127\.0\.0\.1:(\d+)/.exec(control[1].text)?.[1] ?? 21060);
  const rig = new Rig({ local: { host: '127.0.0.1', port }, routes: null });
  const commands = new Map(
    control
      .filter(({ toServer }) => toServer)
      .map(({ text }) => readFrame(text))
      .map(({ fields, sip }) => [fields[0], sip?.kind ?? fields[1]]),
  );
  const withCommand = (frame) => ({ ...frame, command: commands.get(frame.fields[2]) });
  const recorded = (rename = (text) => text) =>
    labelled([
      ...control
        .filter(({ toServer }) => !toServer)
        .map(({ at, text }) => withCommand({ ...readFrame(rename(text)), at })),
      ...wire.filter(({ toServer }) => !toServer).map(({ at, text }) => ({ ...readSip(rename(text)), at })),
    ]);
  const produced = () => labelled([...rig.frames.map(withCommand), ...rig.wire]);

  const theirs = recorded();
  const rename = (text) => {
    const names = new Map();
    for (const [label, message] of produced()) {
      const ours = chosen(message);
      for (const [n, value] of theirs.has(label) ? chosen(theirs.get(label)).entries() : []) {
        if (value?.length > 8 && ours[n] && !names.has(value)) names.set(value, ours[n]);
      }
    }
    return [...names].reduce((renamed, [value, ours]) => renamed.replaceAll(value, ours), text);
  };

  // The two files' order is only roughly known, so an input waits for the output that comes before it in its own file.
  const queues = [
    { events: control, outputs: () => rig.frames.length },
    { events: wire, outputs: () => rig.wire.length },
  ].map(({ events, outputs }) =>
    events.flatMap((event, n) => {
      const after = events.slice(0, n).filter(({ toServer }) => !toServer).length;
      return event.toServer ? { ...event, isFrame: events === control, ready: () => outputs() >= after } : [];
    }),
  );
  let cutAt = LINK_CUT_AT[name];
  while (queues.some((queue) => queue.length > 0)) {
    const heads = queues.filter((queue) => queue.length > 0).sort((a, b) => a[0].at - b[0].at);
    const soon = heads.filter(([{ at }]) => at <= heads[0][0].at + 100);
    rig.clock.advance(Math.max(0, heads[0][0].at - rig.clock.now) + 10);
    const input = (soon.find(([{ ready }]) => ready()) ?? heads[0]).shift();
    if (input.at > cutAt) cutAt = rig.link.closed();
    if (!input.isFrame) {
      const transport = /^via: SIP\/2\.0\/TCP/im.test(input.text) ? 'tcp' : 'udp';
      rig.receive(rename(input.text), { transport, host: '127.0.0.1', port: port + 10 });
      continue;
    }
    if (input.text.includes('|authenticate|')) rig.connect();
    rig.command(rename(input.text));
    if (name === 'errors' && REFUSED.test(input.text)) rig.failLast();
  }
  rig.clock.advance(Math.max(0, Math.max(...[...control, ...wire].map(({ at }) => at)) + 100 - rig.clock.now));

  const [expected, actual] = [recorded(rename), produced()];
  if (wire.length === 0) for (const label of actual.keys()) if (label.startsWith('wire')) actual.delete(label);
  return [...new Set([...expected.keys(), ...actual.keys()])].flatMap((label) => {
    const [want, got] = [expected.get(label), actual.get(label)];
    if (!want || !got) return `${label}: ${got ? 'added' : 'left out'}`;
    if (!want.sip !== !got.sip) return `${label}: ${got.fields[3]} instead of ${want.fields[3]}`;
    const [a, b] = [comparable(want), comparable(got)];
    const differing = Object.keys({ ...a, ...b }).filter((key) => a[key] !== b[key]);
    if (Math.abs(want.at - got.at) > TIMING_TOLERANCE) differing.push('time');
    return differing.length > 0 ? `${label}: ${differing.join(', ')}` : [];
  });
}

conformance('the embedded engine acts as drachtio-server did', () => {
  test.each(scenarios())('%s', (name) => {
    expect(replay(name).sort()).toEqual((DIFFERENCES[name] ?? []).toSorted());
  });
});
