import { expect, it, onTestFinished, vi } from 'vitest';
import { parseConfig } from '../../src/config/load.js';
import { negotiate } from '../../src/negotiate/negotiate.js';
import { launch } from '../cli/iwf.js';
import { EXAMPLE_PATH } from '../config/sample.js';
import { scratch } from '../support/scratch.js';
import { AMR_WB, FLOOR, IMBE, invite, mcptt, PCMU, plain, sdp, TETRA } from './offers.js';

const config = parseConfig(`
version: 1
media: { address: 127.0.0.1 }
mcx:
  domain: iwf.test
  sip: { listen: 127.0.0.1:5060 }
  partners:
    - { domain: near.test, sip: 'sip:127.0.0.1:5070' }
    - { domain: far.test, sip: 'sip:192.0.2.7:5060' }
links:
  - { name: p25, type: p25-issi, listen: 127.0.0.1:5062, rfss: 0a.001.bee00, peers: [{ rfss: 01.001.bee00, address: 127.0.0.1:5064 }] }
  - { name: brew, type: tetra-brew, listen: 127.0.0.1:8443, unit: 1, stations: [{ username: 2, password: x }] }
  - { name: vhf, type: sip-radio, listen: 127.0.0.1:5066, peers: [{ name: donor, password: x }], codecs: [AMR-WB, PCMU], ptt: { press: '*', release: '#' } }
groups:
  - id: sip:fire@iwf.test
    call: chat
    codecs: [AMR-WB, IMBE]
    members: ['sip:*@near.test', 'sip:*@far.test']
    listenOnly: ['sip:observer@near.test']
    radio: [{ link: p25, talkgroup: 1 }, { link: brew, talkgroup: 1 }, { link: vhf }]
  - id: sip:swat@iwf.test
    call: chat
    codecs: [TETRA]
    lmrE2ee: mandatory
    members: ['sip:*@near.test']
    radio: [{ link: brew, talkgroup: 2 }]
`);
const [fire, swat] = config.groups;
const ask = (offer, { group = fire, ...more } = {}) => negotiate({ config, group }, { offer, ...more });
const fates = ({ codecs }) => codecs.map(({ payloadType, fate, reason }) => `${payloadType} ${fate}: ${reason}`);
const hops = ({ path }) =>
  path.map((it) => `${it.direction} ${it.link} ${it.voice} ${it.talkerCodec}>${it.listenerCodec} ${it.treatment}`);
const call = (offer, info) =>
  invite(mcptt(offer, { sessionType: 'chat', requestUri: fire.id, callingUser: 'sip:a@near.test', ...info }));

it('gives each codec its fate', async () => {
  const formats = [
    IMBE,
    PCMU,
    [95, 'AMR-WB/16000', 'crc=1'],
    [97, 'AMR-WB/16000', 'mode-set=0,2'],
    AMR_WB,
    [9, 'G722/8000'],
  ];
  const after = ['m=audio 9 RTP/SAVP 96', 'a=rtpmap:96 AMR-WB/16000', ...FLOOR];
  expect(fates(await ask(sdp(formats, { after })))).toEqual([
    '100 passed-over: AMR-WB comes before it in AMR-WB, IMBE',
    '0 refused: not a codec of this group',
    '95 refused: crc is not supported',
    '97 chosen: the most preferred on offer (AMR-WB, IMBE); bandwidth-efficient, and the gateway encodes in mode 2',
    '96 passed-over: payload type 97 is the same codec, and comes first',
    '9 refused: not supported',
    '96 refused: its line is RTP/SAVP, and speech must use RTP/AVP',
  ]);
});

it('judges a repeated payload type once', async () => {
  expect((await ask(sdp([AMR_WB]).replace('AVP 96', 'AVP 96 96 96'))).codecs).toHaveLength(1);
});

it('says why a SIP radio gets a lesser codec', async () => {
  const result = await ask(sdp([AMR_WB, PCMU, [101, 'telephone-event/8000']], { after: [] }), { link: 'vhf' });
  expect(fates(result)).toEqual([
    expect.stringMatching(/^96 passed-over: .*telephone-event/),
    expect.stringMatching(/^0 chosen/),
    expect.stringMatching(/^101 chosen/),
  ]);
  expect(hops(result)).toContain('to mcx clear PCMU>AMR-WB transcoded');
});

it('gives the path to and from each radio link', async () => {
  expect(hops(await ask(sdp([AMR_WB])))).toEqual([
    'to p25 clear AMR-WB>IMBE transcoded',
    'from p25 clear IMBE>AMR-WB transcoded',
    'from p25 encrypted IMBE>AMR-WB withheld',
    'to brew clear AMR-WB>TETRA transcoded',
    'from brew clear TETRA>AMR-WB transcoded',
    'to vhf clear AMR-WB>AMR-WB repacked',
    'from vhf clear AMR-WB>AMR-WB repacked',
    'to vhf clear AMR-WB>PCMU transcoded',
    'from vhf clear PCMU>AMR-WB transcoded',
  ]);
  expect(hops(await ask(sdp([IMBE])))).toContain('from p25 encrypted IMBE>IMBE withheld');
  expect(hops(await ask(sdp([TETRA]), { group: swat }))).toEqual([
    'to brew encrypted TETRA>TETRA passed-through',
    'from brew encrypted TETRA>TETRA passed-through',
  ]);
});

it.each([
  ['from', sdp([AMR_WB], { after: ['a=sendonly', ...FLOOR] })],
  ['to', sdp([AMR_WB], { after: ['a=recvonly', ...FLOOR] })],
  ['to', call(sdp([AMR_WB]), { callingUser: 'sip:observer@near.test' })],
])('withholds only the voice %s the links of a one-way caller (%#)', async (barred, offer) => {
  const clear = (await ask(offer)).path.filter(({ voice }) => voice === 'clear');
  expect(clear).toHaveLength(8);
  for (const { direction, treatment } of clear) expect(treatment === 'withheld').toBe(direction === barred);
});

it('shows each fault behind the first', async () => {
  const result = await ask(call(sdp([AMR_WB], { host: '198.51.100.1' }), { callingUser: undefined }));
  expect(result).toMatchObject({
    accepted: false,
    status: 404,
    answer: null,
    onceMended: [{ status: 488, warning: expect.stringContaining('198.51.100.1') }, { status: 200 }],
    codecs: [{ fate: 'chosen' }],
  });
  const cutOff = call(sdp([AMR_WB])).slice(0, -60);
  expect(await ask(cutOff)).toMatchObject({ status: 400, onceMended: [{ status: 200 }] });
});

it('takes the link and the peer from the offer, unless they are named', async () => {
  const far = sdp([AMR_WB], { host: '192.0.2.7' });
  expect(await ask(far)).toMatchObject({ link: 'mcx', peer: 'far.test', status: 200 });
  expect(await ask(far, { peer: 'near.test' })).toMatchObject({ peer: 'near.test', status: 488 });
  const issi = invite(plain(sdp([IMBE], { name: 'TIA-P25-Groupcall', after: [] })));
  expect(await ask(issi)).toMatchObject({ link: 'p25', peer: '01.001.bee00', status: 200 });
  await expect(ask(far, { link: 'brew' })).rejects.toThrow('has no SDP');
});

it('judges an INVITE for another group as one for this', async () => {
  expect(await ask(call(sdp([AMR_WB])), { group: swat })).toMatchObject({
    warning: expect.stringContaining('302 LMR codec required'),
    notes: expect.arrayContaining([expect.stringContaining(`as if it named ${swat.id}`)]),
  });
});

it('leaves no timer behind in the process that asks', async () => {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'setInterval', 'clearInterval'] });
  onTestFinished(() => void vi.useRealTimers());
  const implicit = ['m=application 9 udp MCPTT', 'a=fmtp:MCPTT mc_implicit_request'];
  const results = [
    await ask(call(sdp([AMR_WB], { after: implicit }), { emergency: true })),
    await ask(sdp([IMBE]), { link: 'p25' }),
    await ask(sdp([PCMU, [101, 'telephone-event/8000']]), { link: 'vhf' }),
  ];
  expect(results.map(({ status }) => status)).toEqual([200, 200, 200]);
  expect(vi.getTimerCount()).toBe(0);
});

it('is a command that needs no secret, and exits by the outcome', { timeout: 90_000 }, async () => {
  const path = scratch({ 'pcmu.sdp': sdp([[0, 'PCMU/8000', '\x1b[2J']]) });
  const run = (group, ...args) =>
    launch(['negotiate', '--config', EXAMPLE_PATH, '--group', group, ...args], { IWF_TOKEN: '' });
  const id = 'sip:mutual-aid@gateway.example.net';
  const piped = run(id, '-', '--json');
  piped.child.stdin.end(Buffer.from(`\uFEFF${sdp([AMR_WB])}`, 'utf16le'));
  const accepted = await piped.done;
  expect(accepted).toMatchObject({ code: 0, stderr: '' });
  expect(JSON.parse(accepted.stdout)).toMatchObject({ accepted: true, answer: expect.stringContaining('AMR-WB') });

  const refused = await run(id, path('pcmu.sdp')).done;
  expect(refused).toMatchObject({
    code: 1,
    stdout: expect.stringMatching(/Refused: 488 .*\n.*183 MCPTT codec required/),
  });
  expect(refused.stdout).not.toContain('\x1b');
  expect(await run('mutual-aid', path('pcmu.sdp')).done).toMatchObject({
    code: 2,
    stderr: expect.stringContaining(id),
  });
});
