import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { decodeBinary, encodeBinary } from '../../src/sip/engine/binary.js';
import { parseMessage } from '../../src/sip/engine/parser.js';
import { StreamReader } from '../../src/sip/engine/stream.js';
import { encodeFrame, FrameReader } from '../../src/sip/frames.js';
import { parseNameAddr, parseSipUri, quote, splitList } from '../../src/sip/headers.js';
import { BodyError, findPart, joinBodies, splitBody } from '../../src/sip/multipart.js';
import { Srf } from '../../src/sip/srf.js';
import { Rig } from './support/rig.js';
import { peerRequest } from './support/text.js';

const check = (...args) => fc.assert(fc.property(...args), { seed: 4475, numRuns: 500 });
const bytes = (options) => fc.uint8Array(options).map((array) => Buffer.from(array));
const awkward = fc.string({
  unit: fc.constantFrom('--b', '--', '\r\n', '\n', '\r', '"', '\\', '<', '>', ';', ',', ':', ' ', 'é', '\0', '|', 'a'),
});
const cuts = fc.array(fc.integer({ min: 1, max: 200 }), { minLength: 1 });

function* chunks(stream, sizes) {
  for (let at = 0, n = 0; at < stream.length; n++) yield stream.subarray(at, (at += sizes[n % sizes.length]));
}

describe('header values', () => {
  test('lists split outside quotes and brackets', () => {
    expect(splitList('"a,\\"b" <sip:c,d@e>;f="g,h" , <sip:i>,')).toEqual(['"a,\\"b" <sip:c,d@e>;f="g,h"', '<sip:i>']);
  });

  test.each([
    ['"<x>;y" <sip:a@b;lr>;Tag=1;isfocus;+g.x="a;b"', 'sip:a@b;lr', { tag: '1', isfocus: '', '+g.x': 'a;b' }],
    ['Bob Smith<tel:+1> ; tag = 1', 'tel:+1', { tag: '1' }],
    ['sip:a@b;tag=1', 'sip:a@b', { tag: '1' }],
  ])('name-addr %s', (value, uri, params) => {
    expect(parseNameAddr(value)).toEqual({ uri, params: new Map(Object.entries(params)) });
  });

  test('SIP URIs', () => {
    expect(parseSipUri('SIP:a;b:secret@[::1]:5062;Transport=TCP;lr?x=y')).toEqual({
      user: 'a;b',
      host: '::1',
      port: 5062,
      params: new Map([
        ['transport', 'TCP'],
        ['lr', ''],
      ]),
    });
    expect(['tel:1', 'sip:', 'sip:a:70000', 'sip:a b'].map(parseSipUri)).toEqual(Array(4).fill(undefined));
    expect(['', '*', '<<bad', '"open <sip:a>'].map(parseNameAddr)).toEqual(Array(4).fill(undefined));
  });

  test('quoted text stays text', () => {
    check(awkward, (text) => {
      const [entry, ...others] = splitList(`${quote(text)} <sip:a@b>;x=${quote(text)}`);
      expect([parseNameAddr(entry), others]).toEqual([
        { uri: 'sip:a@b', params: new Map([['x', text.replace(/\p{Cc}/gu, '')]]) },
        [],
      ]);
    });
  });
});

describe('multipart bodies', () => {
  test('the habits of other writers are accepted', () => {
    const text =
      'preamble\n--a b (c)  \ncontent-type:Text/Plain;\n x=1\n\none\n\n--a b (c)x\n--a b (c)\n\ntwo\n--a b (c)--\nepilogue';
    const parts = splitBody({ type: 'Multipart/Mixed; Boundary="a b (c)";x=1', text });
    expect(parts).toEqual([
      { type: 'Text/Plain; x=1', text: 'one\n\n--a b (c)x' },
      { type: '', text: 'two' },
    ]);
    expect(findPart(parts, 'text/plain')).toBe(parts[0]);
  });

  test.each([
    ['', '', 'no boundary parameter'],
    [';boundary=b', 'v=0', 'no opening boundary'],
    [';boundary=b', '--b\r\n\r\nx', 'no closing boundary'],
    [';boundary=b', `${'--b\r\n\r\nx\r\n'.repeat(33)}--b--`, 'more than 32 parts'],
  ])('fault %# is named', (params, text, cause) => {
    const split = () => splitBody({ type: `multipart/mixed${params}`, text });
    expect(split).toThrow(BodyError);
    expect(split).toThrow(cause);
  });

  test('any parts survive joining and splitting', () => {
    check(fc.array(fc.record({ type: fc.constantFrom('a/b', ''), text: awkward }), { minLength: 1 }), (parts) => {
      expect(splitBody(joinBodies(parts, 'b'))).toEqual(parts);
    });
  });

  test('any bytes survive the trip through base64', () => {
    check(bytes(), fc.boolean(), (content, inPart) => {
      const raw = content.toString('latin1');
      const body = inPart ? `--b\r\nContent-Type: a/b\r\n\r\n${raw}\r\n--b--\r\n` : raw;
      const head = peerRequest('MESSAGE', { c: 'multipart/mixed;boundary=b', 'content-length': body.length });
      const { message } = parseMessage(Buffer.from(head + body, 'latin1'));
      const carried = parseMessage(Buffer.from(encodeBinary(message).toBytes().toString())).message;
      decodeBinary(carried);
      expect(carried.body.toString('latin1')).toBe(body);
    });
  });
});

describe('streams', () => {
  test('messages and frames are found however the bytes are cut', () => {
    check(fc.array(bytes({ minLength: 1 })), cuts, (bodies, sizes) => {
      const found = [];
      const reader = new StreamReader({ message: ({ message }) => found.push(message.body), ping: () => undefined });
      const stream = bodies.flatMap((body) => [
        Buffer.from(`\r\n${peerRequest('MESSAGE', { 'content-length': undefined, l: body.length })}`),
        body,
      ]);
      for (const chunk of chunks(Buffer.concat(stream), sizes)) reader.read(chunk);
      const frames = new FrameReader();
      const payloads = [...chunks(Buffer.concat(bodies.map(encodeFrame)), sizes)].flatMap((chunk) =>
        frames.read(chunk),
      );
      expect([found, payloads, reader.midMessage]).toEqual([bodies, bodies, false]);
    });
  });
});

test('a damaged INVITE is refused and counted, or passed up in a form that drachtio-srf reads', () => {
  const invite = peerRequest(
    'INVITE',
    { 'record-route': '<sip:127.0.0.2;lr>', 'session-expires': '90;refresher=uas' },
    'v=0\r\n',
  );
  const edit = fc.tuple(
    fc.nat(invite.length),
    fc.nat(6),
    fc.oneof(
      awkward,
      bytes({ maxLength: 4 }).map((some) => some.toString('latin1')),
    ),
  );
  check(fc.array(edit, { minLength: 1, maxLength: 3 }), (edits) => {
    const rig = new Rig();
    rig.receive(edits.reduce((text, [at, cut, put]) => text.slice(0, at) + put + text.slice(at + cut), invite));
    expect(rig.up.length + rig.discarded.length).toBe(1);
    if (rig.up.length > 0) {
      expect(new Srf.SipMessage(Buffer.from(rig.up[0].text, 'latin1').toString()).method).toBe('INVITE');
      rig.answer(200);
    }
    rig.expectEmptyInTheEnd();
    expect(rig.wire.filter(({ hop }) => hop.host !== '127.0.0.2')).toEqual([]);
  });
});
