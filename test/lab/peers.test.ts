// Each role of `iwf lab`, as a process, against the real gateway.

import { readFileSync } from 'node:fs';
import { expect, it, onTestFailed, onTestFinished } from 'vitest';
import { readWav, writeWav } from '../../src/audio/wav.js';
import { Inbox } from '../../src/lab/inbox.js';
import { closePorts, openPorts } from '../../src/lab/mcx/ports.js';
import { BREW_LOGIN, GATEWAY_RFSS, PEER_RFSS } from '../../src/lab/network.js';
import { resample } from '../../src/media/codecs.js';
import { launch } from '../cli/iwf.js';
import { invite, plain } from '../negotiate/offers.js';
import { clip, expectHeard, framesOf, joined, pcmOf } from '../support/likeness.js';
import { eventually, group, groupId, portRange, startNetwork } from '../support/network.js';
import { mediaPorts } from '../support/ports.js';
import { scratch } from '../support/scratch.js';
import { lab, WAV } from './command.js';

const LONG = { timeout: 120_000 };
const [SAID, REPLY] = [clip('engine-7'), clip('medic-4')];
const REPLIES = { IMBE: framesOf('IMBE', REPLY), 'AMR-WB': framesOf('AMR-WB', REPLY) };
const ENV = { IWF_LAB_PASSWORD: BREW_LOGIN.password };
const freeAddress = () => `127.0.0.1:${mediaPorts(2).first}`;
const listens = (gateway, link) => gateway.links().find(({ name }) => name === link).listen;
const script = () => ({ talk: WAV, out: scratch()('heard'), seconds: 100 });

/** The lab talks and the other side hears it, and the reverse: first, if the lab waits to be called. */
async function converse(peer, { hear, reply }, waits = false) {
  let heard;
  const listen = async () => {
    heard = await hear();
    await peer.says('talked for');
  };
  const answer = async () => {
    // The floor is free once the tail of the last burst has played.
    await eventually(reply, 30_000).toMatchObject({ outcome: 'sent' });
    await peer.says('heard ');
  };
  for (const step of waits ? [answer, listen] : [listen, answer]) await step();
  const report = await peer.interrupt();
  expect(report).toMatchObject({ code: 0, ok: true, talked: 1 });
  return { report, heard };
}

/** Only once all are over: judging speech would stall the gateway, which shares this process. */
async function judge(conversations) {
  return (await Promise.all(conversations)).map(({ report, heard }) => {
    const { rate, pcm } = readWav(readFileSync(report.heard.find(({ file }) => file).file));
    expectHeard(SAID, heard.pcm ?? pcmOf('IMBE', heard));
    expectHeard(REPLY, resample(pcm, rate, 16_000));
    return report;
  });
}

it('is an MCX partner, a base station and a core, and takes leave', LONG, async () => {
  const [member, owner, core] = [freeAddress(), freeAddress(), freeAddress()];
  const members = ['sip:*@chat.test', 'sip:*@member.test'];
  const { gateway, rfss, metric, logs } = await startNetwork({
    register: false,
    groups: [
      group('chat', 101, { call: 'chat', members }),
      group('called', 102, { members }),
      group('theirs', 103, { id: 'sip:theirs@owner.test', members: [] }),
      group('station', 104, { stations: 4 }),
      group('core', 105, { core: 5 }),
    ],
    otherPartners: [
      { domain: 'chat.test', sip: `sip:${freeAddress()}` },
      { domain: 'member.test', sip: `sip:${member}`, amrWb: { octetAlign: true } },
      { domain: 'owner.test', sip: `sip:${owner};transport=tcp`, keepaliveSeconds: 1 },
    ],
    coreLink: { core: { url: `http://${core}/brew/` } },
  });
  const radios = new Map();
  for (const talkgroup of [101, 102, 103, 104, 105]) {
    radios.set(talkgroup, new Inbox('talk spurt'));
    await rfss.register(talkgroup);
  }
  rfss.on('spurt', (spurt) => radios.get(spurt.talkgroup).add(spurt));
  const outline = ({ talkgroup, frames, times, ended }) => [talkgroup, frames.length, times[0], times.at(-1), ended];
  onTestFailed(() => console.error([...radios.values()].flatMap(({ all }) => all.map(outline))));
  const radio = (talkgroup) => ({
    hear: () => radios.get(talkgroup).next(undefined, 90_000),
    reply: () => rfss.talk({ talkgroup, unit: 1000 + talkgroup, frames: REPLIES.IMBE }),
  });
  const mcx = listens(gateway, 'mcx');
  const brew = { ...script(), username: BREW_LOGIN.username, unit: 2001 };
  const waiting = lab('mcx', mcx, {
    ...script(),
    user: 'sip:b@member.test',
    group: groupId('called'),
    listen: member,
    wait: true,
  });
  const own = {
    user: 'sip:c@owner.test',
    group: 'sip:theirs@owner.test',
    'peer-domain': 'iwf.example.org',
    listen: owner,
  };

  const [chat] = await judge([
    converse(
      lab('mcx', mcx, { ...script(), user: 'sip:a@chat.test', group: groupId('chat'), chat: true, emergency: true }),
      radio(101),
    ),
    waiting.says('affiliated').then(() => converse(waiting, radio(102), true)),
    converse(lab('mcx', `${mcx};transport=tcp`, { ...script(), ...own }), radio(103)),
    converse(
      lab(
        'tetra-station',
        `http://${listens(gateway, 'harbour')}/brew/`,
        { ...brew, talkgroup: 4, emergency: true },
        ENV,
      ),
      radio(104),
    ),
    converse(lab('tetra-core', core, { ...brew, ...script(), talkgroup: 5 }, ENV), radio(105)),
  ]);
  expect([...radios.values()].map(({ all }) => all[0].emergency)).toEqual([true, false, false, true, false]);
  expect(chat.heard).toMatchObject([{ talker: 'sip:county-1101@iwf.example.org', codec: 'AMR-WB' }]);
  expect(await metric('iwf_sip_results_total', { link: 'mcx', direction: 'in', method: 'BYE', status: 200 })).toBe(3);
  expect(
    gateway
      .links()
      .find(({ name }) => name === 'mcx')
      .peers.find(({ peer }) => peer === 'member.test').groups,
  ).toEqual([]);
  expect(logs.all.filter(({ msg }) => msg === 'request refused')).toEqual([]);
});

it('is a serving RFSS and a home, and ends a talk spurt that Ctrl-C cuts short', LONG, async () => {
  const [serving, home] = [freeAddress(), freeAddress()];
  const peers = [
    { rfss: PEER_RFSS, address: serving },
    { rfss: '02.001.bee00', address: home },
  ];
  const { gateway, mcx, metric } = await startNetwork({
    register: false,
    groups: [group('fire', 101, { call: 'chat' }), group('ems', 102, { call: 'chat', home: '02.001.bee00' })],
    link: { peers },
  });
  const user = async (name) => {
    const call = await mcx.user(name).join(groupId(name));
    const hear = () => call.heard.next(({ frames }) => frames.length > 0, 90_000);
    return { call, hear, reply: () => call.talk(REPLIES['AMR-WB']) };
  };
  const [fire, ems] = [await user('fire'), await user('ems')];
  const rfss = (at, talkgroup, more) => {
    const own = { rfss: peers[at].rfss, listen: peers[at].address, 'peer-rfss': GATEWAY_RFSS, unit: 7 + at, talkgroup };
    return lab('rfss', listens(gateway, 'county'), { ...script(), ...own, ...more });
  };
  await judge([
    converse(rfss(0, 101, { 'media-ports': portRange(8) }), fire),
    converse(rfss(1, 102, { home: true }), ems),
  ]);
  expect(await metric('iwf_peer_groups', { peer: PEER_RFSS })).toBe(0);

  const talk = scratch({ 'long.wav': writeWav({ rate: 16_000, pcm: joined(...Array(15).fill(SAID)) }) })('long.wav');
  const byes = () => metric('iwf_sip_results_total', { link: 'county', direction: 'in', method: 'BYE', status: 200 });
  expect(await byes()).toBe(2);
  const cut = rfss(0, 101, { talk });
  await cut.says('PTT: grant');
  expect(await cut.interrupt()).toMatchObject({ code: 0, talked: 0 });
  expect(await byes()).toBe(3);
  await eventually(() => metric('iwf_floors_taken')).toBe(0);
});

it('names the likely cause of a refusal, and of a call that never comes', LONG, async () => {
  const { gateway } = await startNetwork({ groups: [group('fire', 101, { stations: 4 })] });
  const mcx = { user: 'sip:a@mcx.example.org', group: groupId('fire') };
  const station = { username: BREW_LOGIN.username, unit: 1, talkgroup: 4 };
  const reports = await Promise.all(
    [
      lab('mcx', listens(gateway, 'mcx'), { ...mcx, chat: true }),
      lab('mcx', listens(gateway, 'mcx'), { ...mcx, wait: true, listen: freeAddress(), seconds: 3 }),
      lab('tetra-station', `http://${listens(gateway, 'harbour')}/brew/`, station, { IWF_LAB_PASSWORD: 'hunter3' }),
    ].map(({ report }) => report),
  );
  expect(reports).toMatchObject([
    { code: 1, failures: [expect.stringMatching(/404 .*117 .*check the group/)] },
    { code: 1, failures: [expect.stringMatching(/nobody called|no answer to PUBLISH/)] },
    { code: 1, failures: [expect.stringContaining('refused the username or password')] },
  ]);
  expect(JSON.stringify(reports)).not.toContain('hunter3');
});

it('advertises the address it is told to, reports what it cannot read, and gives up on silence', LONG, async () => {
  const ports = await openPorts('127.0.0.1');
  onTestFinished(() => closePorts(ports));
  const socket = ports.floor;
  const came = new Inbox('SIP message');
  socket.on('message', (datagram, from) => came.add({ text: datagram.toString(), from }));
  const target = `127.0.0.1:${socket.address().port}`;
  const range = mediaPorts(8);
  const options = { user: 'sip:a@lab.test', group: groupId('fire'), chat: true, advertise: '127.0.0.9' };
  const peer = lab('mcx', target, {
    ...options,
    service: 'sip:our-psi@lab.test',
    'peer-service': 'sip:psi@vendor.test',
    'media-ports': `${range.first}-${range.last}`,
  });

  const { text, from } = await came.next(undefined, 60_000);
  expect(text).toMatch(/^INVITE sip:psi@vendor.test SIP/);
  expect(text).toContain('P-Asserted-Identity: <sip:our-psi@lab.test>');
  expect(text).toMatch(/Contact: <sip:participating@127.0.0.9:/);
  expect(text).toContain(`c=IN IP4 127.0.0.9\r\nt=0 0\r\nm=audio ${range.first} `);
  for (const message of [
    'nonsense',
    invite({ type: 'multipart/mixed;boundary=\x1b', text: 'x' }),
    invite(plain('v=0')),
  ]) {
    socket.send(message, from.port, from.address);
  }
  const report = await peer.report;
  expect(report).toMatchObject({ code: 1, failures: [expect.stringContaining(`no answer to INVITE from ${target}`)] });
  const unexpected = report.events.filter(({ kind }) => kind === 'unexpected').map((event) => event.text);
  expect(unexpected.join('\n')).toMatch(/discarded[^]*no opening boundary[^]*which is not ours/);
  expect(report.stderr).not.toContain('\x1b');
});

it.each([
  ['mcx --user sip:a@lab.test --group sip:g@iwf.test', "missing required argument 'address'"],
  ['rfss --rfss 01.001.bee00 --peer-rfss 02.001.bee00 --talkgroup 1 --unit 1', "missing required argument 'address'"],
  ['tetra-station --username 1 --talkgroup 1 --unit 1', "missing required argument 'url'"],
  ['tetra-core --username 1 --talkgroup 1 --unit 1', "missing required argument 'address'"],
  ['probe --plain', "missing required argument 'address'"],
  ['tetra-core 127.0.0.1:0 --username 1 --talkgroup 1 --unit 1', 'IWF_LAB_PASSWORD'],
])('refuses to run as `%s`', async (words, cause) => {
  const result = await launch(['lab', ...words.split(' ')], { IWF_LAB_PASSWORD: '' }).done;
  expect(result).toMatchObject({ code: 2, stdout: '', stderr: expect.stringContaining(cause) });
});
