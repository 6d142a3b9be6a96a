import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { decodePaste, readPaste } from '../../src/negotiate/paste.js';
import { QuestionError } from '../../src/negotiate/types.js';
import { AMR_WB, invite, mcptt, plain, sdp } from './offers.js';

const SDP = sdp([[...AMR_WB, 'octet-align=1']]);
const MULTIPART = invite(mcptt(SDP, { sessionType: 'chat' }));
const eachLine = (change) => (text) => text.split('\r\n').map(change).join('\n');
const utf16 = (text) => Buffer.from(text, 'utf16le');

const SAVED = {
  'LF line ends': (text) => text.replaceAll('\r\n', '\n'),
  'CR line ends': (text) => text.replaceAll('\r\n', '\r'),
  'CR CR LF line ends': (text) => text.replaceAll('\r\n', '\r\r\n'),
  'a visible CR': (text) => text.replaceAll('\r\n', '^M\n'),
  'a blank line after each': (text) => text.replaceAll('\r\n', '\n\n'),
  'no last line end': (text) => text.trimEnd(),
  'a byte-order mark': (text) => `\uFEFF${text}`,
  'UTF-16LE': (text) => utf16(`\uFEFF${text}`),
  'UTF-16BE with no mark': (text) => utf16(text).swap16(),
  'a log line in a Windows code page': (text) => Buffer.from(`reçu à 10:00\n${text}`, 'latin1'),
  indentation: eachLine((line) => `    ${line}`),
  'tabs, but not on the first line': eachLine((line, at) => (at > 0 ? `\t${line}` : line)),
  'no-break spaces': eachLine((line) => `\u00A0\u00A0${line}`),
  'trailing blanks': eachLine((line) => `${line} \t`),
  'the quotation marks of a mail': eachLine((line) => `> ${line}`),
  'a time stamp on each line': eachLine((line, at) => `Dec 20 10:00:${at + 5} sbc[71]: ${line}`),
  'log lines around it': (text) => `10:00:01 INVITE received\n---\n${text}\n---\n10:00:02 done\nt=5 level=info\n`,
  'a log prefix on its first line': (text) => `10:00:01 recv 900 bytes: ${text}`,
  'the dots of ngrep': (text) => `U 192.0.2.1:5060 -> 192.0.2.2:5060 #1\n${text.replaceAll('\r\n', '.\n')}\n#\n`,
  'a Markdown fence': (text) => `\`\`\`\n${text}\`\`\`\n`,
  'a JSON log line': (text) => JSON.stringify({ time: 1, sip: text }),
  'a response below it': (text) => `${text}\nv=0\nm=audio 1 RTP/AVP 8\n`,
};

describe.each(Object.entries({ SDP, INVITE: invite(plain(SDP)), 'multipart INVITE': MULTIPART }))('%s', (_, text) => {
  it('is read as it was on the wire', () => {
    const { head, body, notes } = readPaste(text);
    expect(body.replaceAll('\r', '')).toBe(text.slice(head ? text.indexOf('\r\n\r\n') + 4 : 0).replaceAll('\r', ''));
    expect(notes).toEqual([]);
  });

  it.each(Object.entries(SAVED))('is the same with %s', (_name, save) => {
    const lf = text.replace(/(?<!\r)\n/g, '\r\n');
    expect(readPaste(decodePaste(Buffer.from(save(lf))))).toEqual(readPaste(lf));
  });
});

it('finds the request line that tcpdump runs into the bytes before it', () => {
  expect(readPaste(`E..<..@.@.....w${MULTIPART}`)).toEqual(readPaste(MULTIPART));
});

it('unfolds headers, also where all is indented', () => {
  const folded = MULTIPART.replace(';boundary', ';\r\n  boundary').replace('To: ', 'To:\r\n\t');
  const { head, body } = readPaste(folded.replace(/^/gm, '  '));
  expect(head).toContain('Content-Type: multipart/mixed; boundary=part');
  expect(head).toContain('To: <sip:controlling@iwf.example.org>');
  expect(body).toContain(SDP);
});

it.each([5, 9999])('takes the whole body, and says so, when Content-Length is %i', (length) => {
  const { body, notes } = readPaste(invite(plain(SDP), { 'Content-Length': length }));
  expect(body).toBe(SDP);
  expect(notes).toEqual([expect.stringContaining(`Content-Length is ${length}`)]);
});

it('finds the body when the blank line is lost', () => {
  expect(readPaste(invite(plain(SDP)).replace('\r\n\r\n', '\r\n')).body).toBe(SDP);
});

it('reads past a wrapped line, and says so', () => {
  const { body, notes } = readPaste(SDP.replace('a=fmtp:96 ', 'a=fmtp:96\r\n'));
  expect(body).toContain('udp MCPTT');
  expect(notes).toEqual([expect.stringContaining('"octet-align=1" is no SDP line')]);
});

it.each([
  ['', 'is empty'],
  ['m=audio 9 RTP/AVP 0', 'neither'],
  ['    Request-Line: INVITE sip:a@b SIP/2.0\n        Method: INVITE\n', "Wireshark's dissection"],
  ['\xd4\xc3\xb2\xa1\x02\0\x04\0', 'not text'],
])('names what is wrong with %j', (text, cause) => {
  expect(() => readPaste(text)).toThrow(cause);
});

it('throws nothing but its own error', () => {
  const lines = fc.array(fc.oneof(fc.constantFrom(...MULTIPART.split('\r\n')), fc.string()), { maxLength: 30 });
  const read = (some) => {
    try {
      readPaste(some.join('\n'));
    } catch (error) {
      expect(error).toBeInstanceOf(QuestionError);
    }
  };
  fc.assert(fc.property(lines, read));
});
