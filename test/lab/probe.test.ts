import { execFileSync } from 'node:child_process';
import { DOMParser } from '@xmldom/xmldom';
import { describe, expect, it } from 'vitest';
import { readAnswer } from '../../src/lab/probe/answer.js';
import { listen } from '../../src/lab/probe/audio.js';
import { junitOf } from '../../src/lab/probe/junit.js';
import { cellsOf } from '../../src/lab/probe/matrix.js';
import { encodeAll } from '../../src/media/codecs.js';
import { formatAddress } from '../../src/net/address.js';
import { launch } from '../cli/iwf.js';
import { AMR_WB, PCMU, sdp } from '../negotiate/offers.js';
import { clip, framesOf, silence } from '../support/likeness.js';
import { group, groupId, startNetwork } from '../support/network.js';
import { startSipp } from '../support/sipp.js';
import { lab } from './command.js';

const LONG = { timeout: 120_000 };
const rows = ({ results }) => results.map(({ offer, outcome, lawful, audio }) => [offer, outcome, lawful, audio]);

it('probes the gateway as an MCX partner, while a radio answers, and as a SIP radio', LONG, async () => {
  const { gateway, rfss } = await startNetwork({
    groups: [group('fire', 101, { codecs: ['AMR-WB', 'IMBE'] }), group('vhf', 102, { sip: 'vhf' })],
    sipLinks: [{ name: 'vhf', codecs: ['PCMA'], peers: [{ name: 'desk', password: 'hunter2' }] }],
  });
  const frames = framesOf('IMBE', clip('medic-4')).slice(0, 50);
  rfss.on('spurt', async ({ talkgroup }) => {
    for (let tries = 0; talkgroup === 101 && tries < 20; tries++) {
      if ((await rfss.talk({ talkgroup, unit: 1007, frames })).outcome !== 'denied') return;
    }
  });
  const listens = (link) => gateway.links().find(({ name }) => name === link).listen;
  const mcptt = { user: 'sip:a@mcx.example.org', group: groupId('fire'), 'mode-sets': '0,1', 'listen-seconds': 20 };
  const phone = { plain: true, username: 'desk', codecs: 'pcmu,pcma', 'listen-seconds': 0, 'require-audio': true };
  const [partner, radio] = await Promise.all([
    lab('probe', listens('mcx'), { ...mcptt, packing: 'bandwidth-efficient' }).report,
    lab('probe', listens('vhf'), phone, { IWF_LAB_PASSWORD: 'hunter2' }).report,
  ]);
  expect(rows(partner)).toEqual([
    ['AMR-WB bandwidth-efficient mode-set=0,1', 'accepted', true, 'speech'],
    ['IMBE', 'accepted', true, 'speech'],
    ['TETRA', 'refused', null, null],
  ]);
  expect(partner).toMatchObject({
    code: 0,
    results: [{ answer: expect.stringContaining('mode-set=0,1') }, {}, { status: 488 }],
  });
  expect(rows(radio)).toEqual([
    ['PCMU', 'refused', null, null],
    ['PCMA', 'accepted', true, 'none'],
  ]);
  expect(radio.code).toBe(1);
});

const reply = (status, rest) => `<send><![CDATA[
SIP/2.0 ${status}
[last_Via:]
[last_From:]
${rest}
]]></send>`;

/** Answers every offer with bandwidth-efficient AMR-WB. */
const STUBBORN = `<?xml version="1.0"?>
<scenario name="stubborn">
<recv request="INVITE"/>
${reply(
  '200 OK',
  `[last_To:];tag=[call_number]
[last_Call-ID:]
[last_CSeq:]
Contact: <sip:[local_ip]:[local_port]>
Content-Type: application/sdp
Content-Length: [len]

v=0
o=- 1 1 IN IP4 [local_ip]
s=-
c=IN IP4 [media_ip]
t=0 0
m=audio [media_port] RTP/AVP 96
a=rtpmap:96 AMR-WB/16000
a=fmtp:96 x=<&"'>`,
)}
<recv request="ACK"/>
<recv request="BYE"/>
${reply('200 OK', '[last_To:]\n[last_Call-ID:]\n[last_CSeq:]\nContent-Length: 0\n')}
</scenario>`;

it("hears SIPp's echo, and finds the answers that the offer does not allow", LONG, async () => {
  const echo = { seconds: 100, args: ['-rtp_echo'] };
  const uas = await startSipp({ ...echo, scenario: 'uas', calls: 2 });
  const stubborn = await startSipp({ ...echo, scenario: STUBBORN, calls: 2 });
  const flags = ['--plain', '--codecs', 'AMR-WB', '--mode-sets', 'any'];
  const [table, junit] = await Promise.all([
    launch(['lab', 'probe', formatAddress(uas.address), '--plain', '--codecs', 'PCMU,PCMA']).done,
    launch(['lab', 'probe', formatAddress(stubborn.address), ...flags, '--require-audio', '--junit']).done,
  ]);
  expect(table.stdout).toMatch(/^PCMU +accepted +0 PCMU\/8000 +yes +speech /m);
  expect(table.stdout).toMatch(/^PCMA +accepted, FAILED +0 PCMU\/8000 +no +- +it lacks the offered codec/m);

  const xpath = (path) => execFileSync('xmllint', ['--xpath', path, '-'], { input: junit.stdout }).toString().trim();
  expect(xpath('string(//testsuite/@failures)')).toBe('1');
  expect(xpath('string(//testcase[not(failure)]/system-out)')).toMatch(
    /^96 AMR-WB\/16000 x=<&"'>: [\d.]+ s of speech$/,
  );
  expect(xpath('string(//testcase[@name="AMR-WB octet-aligned"]/failure/@message)')).toContain('octet-align differs');
  expect([table.code, junit.code, (await uas.finished).code, (await stubborn.finished).code]).toEqual([1, 1, 0, 0]);
});

describe('an answer', () => {
  const [cell] = cellsOf({ codecs: ['AMR-WB'], packings: ['octet-aligned'], modeSets: [[0, 2]] });
  const amrWb = (fmtp, type = 96) => [type, AMR_WB[1], fmtp];
  const same = amrWb('octet-align=1;mode-set=0,2');
  const floor = (fmtp) => ({ after: ['m=application 9 udp MCPTT', `a=fmtp:MCPTT ${fmtp}`] });

  it.each([
    [sdp([same]), []],
    [sdp([PCMU, amrWb('mode-set=2, 0; octet-align=1', 107)]), []],
    [sdp([amrWb('octet-align=1;mode-set=0')]), ['mode-set']],
    [sdp([amrWb('octet-align=1')]), ['mode-set']],
    [sdp([amrWb('mode-set=0,2')]), ['octet-align']],
    [sdp([amrWb('octet-align=1;mode-set=0,2;crc=1')]), ['crc']],
    [sdp([same], { after: [] }), ['media lines']],
    [sdp([same], floor('mc_priority=200;mc_granted')), ['mc_priority', 'mc_granted']],
    ['hello', ['v=0']],
    [undefined, ['no SDP']],
  ])('%# has the faults that it should', (text, faults) => {
    expect(readAnswer(() => text, cell, true).faults).toEqual(faults.map((fault) => expect.stringContaining(fault)));
  });
});

describe('what comes back', () => {
  const tone = Int16Array.from({ length: 16_000 }, (_, at) => 8000 * Math.sin(at / 6));
  const packets = (pcm, { mode = 2, payloadType = 96 } = {}) =>
    encodeAll('AMR-WB', pcm, { mode }).map((frame) => ({ packet: { payloadType }, frames: [frame], encrypted: false }));
  const speech = clip('mayday');

  it.each([
    ['speech', 'of speech', () => packets(speech)],
    ['none', 'no RTP', () => []],
    ['no-speech', 'silence', () => packets(silence(1000))],
    ['no-speech', 'steady', () => packets(tone)],
    ['wrong-format', 'mode 8', () => packets(speech, { mode: 8 })],
    ['wrong-format', 'payload type 97', () => packets(speech, { payloadType: 97 })],
    ['wrong-format', 'not AMR-WB', () => packets(speech).map((voice) => ({ ...voice, frames: [] }))],
  ])('is %s: %s', (audio, detail, voice) => {
    const heard = listen(voice(), { codec: 'AMR-WB', payloadType: 96, modeSet: [0, 1, 2] });
    expect(heard).toMatchObject({ audio, detail: expect.stringContaining(detail) });
  });
});

it("keeps a peer's text as text in JUnit", () => {
  const detail = '488 "]]></testcase><x y=\'&amp;\0\x1b\ud800';
  const result = { offer: 'PCMU', outcome: 'refused', answer: null, failed: false, seconds: 0, detail };
  const xml = junitOf({ results: [result], failures: [detail] });
  execFileSync('xmllint', ['--noout', '-'], { input: xml });
  const document = new DOMParser({ onError: () => undefined }).parseFromString(xml, 'text/xml');
  expect(document.getElementsByTagName('testcase')).toHaveLength(2);
  expect(document.getElementsByTagName('failure')[0].getAttribute('message')).toBe(
    `${detail.slice(0, -3)}\uFFFD\uFFFD\uFFFD`,
  );
});
