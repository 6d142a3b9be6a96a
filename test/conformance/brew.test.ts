// Brew against recordings of FlowStation and FreeTetra.

import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { readAcelp } from '../../src/audio/frame-files.js';
import { CORE_LINK, STATION_LINK } from '../../src/lab/network.js';
import { decodeMessage, encodeMessage } from '../../src/lmr/brew/messages.js';
import { codedSilence } from '../../src/lmr/brew/silence.js';
import { digestParameters, digestResponse } from '../../src/net/digest.js';
import { FIRE, startFire } from '../brew/rig.js';
import { eventually, group, radioId } from '../support/network.js';
import { conformance, vectorPath } from '../support/vectors.js';
import { expectedResponse, isVoice, LOGIN, recordedCore, recordedLogin, recording, trials } from './brew-replay.js';

/** Pauses between calls are cut to this. */
const LONGEST_PAUSE_MS = 100;
const decode = (hex) => decodeMessage(Buffer.from(hex, 'hex'));

async function play(lines, act) {
  for (const [at, line] of lines.entries()) {
    await sleep(Math.min(line.ms - (lines[at - 1] ?? line).ms, LONGEST_PAUSE_MS));
    await act(line);
  }
}

conformance('Brew', () => {
  const samples = JSON.parse(readFileSync(vectorPath('tetra-network', 'brew-messages.json'), 'utf8'));
  const spoken = readAcelp(readFileSync(vectorPath('tetra', 'm2.acelp')));
  const silence = codedSilence();
  const [live, scripted] = [recording('freetetra'), recording('scripted')];

  test.each(samples)('message: $name', ({ hex, fields }) => {
    const { message_class: messageClass, type, uuid: call } = fields;
    const subscriber = {
      unit: fields.issi,
      seconds: fields.seconds,
      nanoseconds: fields.nanoseconds,
      talkgroups: fields.groups,
    };
    const expected = {
      'f0 0': { kind: 'deregister', ...subscriber },
      'f0 1': { kind: 'register', ...subscriber },
      'f0 8': { kind: 'affiliate', ...subscriber },
      'f0 9': { kind: 'deaffiliate', ...subscriber },
      'f1 2': { kind: 'group-tx', call, unit: fields.source, talkgroup: fields.destination, level: fields.priority },
      'f1 3': { kind: 'group-idle', call, cause: fields.cause },
      'f1 10': { kind: 'release', call, cause: fields.cause },
      'f1 11': { kind: 'short-data', call },
      'f2 0': { kind: 'voice', call, block: fields.frames?.map((frame) => Buffer.from(frame, 'hex')) },
      'f2 1': { kind: 'other' },
      'f2 2': { kind: 'other' },
    }[`${messageClass.toString(16)} ${type}`];
    expect(decode(hex)).toEqual(expected);
    if (expected.kind === 'other' || expected.kind === 'short-data') return;
    // We send no talker's name, and always FreeTetra's header with FlowStation's padding.
    const bytes = Buffer.from(hex, 'hex').subarray(0, expected.kind === 'group-tx' ? 30 : undefined);
    if (expected.kind === 'voice') [bytes[20], bytes[55]] = [0x80, bytes[55] & 0xc0];
    expect(encodeMessage(expected)).toEqual(bytes);
  });

  test('Digest gives the response of each recorded log-in', () => {
    const headers = live.flatMap(({ text }) => /Authorization: (.*)/.exec(text ?? '')?.[1] ?? []);
    expect(headers).toHaveLength(3);
    for (const header of headers) {
      expect(header).toContain(`response="${digestResponse(digestParameters(header), LOGIN.password, 'GET')}"`);
    }
  });

  async function asClient(lines, client) {
    const { url, requests, connected } = await recordedCore(lines, client);
    const coreLink = { core: { url, ...LOGIN }, unit: 5 };
    const network = await startFire({ register: false, p25: false, fire: { core: 1001 }, coreLink });
    return { ...network, requests, peer: await connected, chief: await network.join('chief', { codec: 'TETRA' }) };
  }

  async function asServer() {
    const more = [group('echo', undefined, { stations: 1009 })];
    const network = await startFire({
      p25: false,
      fire: { core: undefined },
      more,
      stationLink: { stations: [LOGIN] },
    });
    const logIn = (client) => recordedLogin(live, client, network.link(STATION_LINK).listen);
    return { ...network, logIn, chief: await network.join('chief', { codec: 'TETRA' }) };
  }

  test('FreeTetra’s side of its recording, against our client', async () => {
    const { requests, peer, chief, idle, metric, link } = await asClient(live, 'bs2');
    expect(requests[1].authorization).toContain(`response="${expectedResponse(requests[1].authorization)}"`);
    expect(requests[1].authorization).toContain('opaque="e8e29f90b977687e"');
    await play(
      live.filter(({ kind, dst }) => kind === 'binary' && dst === 'bs2'),
      peer.send,
    );
    expect(await chief.heard.next()).toMatchObject({
      talker: radioId(2001001, CORE_LINK),
      frames: spoken.slice(20, 70),
    });
    expect((await chief.heard.next()).frames).toEqual([]);
    await idle();
    expect(peer.received.all.map(decode)).toMatchObject([
      { kind: 'register', unit: 5 },
      { kind: 'affiliate', talkgroups: [1001] },
    ]);
    expect([await metric('iwf_bad_input_total'), link(CORE_LINK).peers[0].state]).toEqual([1, 'up']);
  });

  test('its three clients against our server, which forwards what FreeTetra did', async () => {
    const { logIn, chief, api, metric } = await asServer();
    const peers = { bs1: await logIn('bs1'), bs2: await logIn('bs2'), echo: await logIn('echo') };
    // The recording shows the loss of bs1's link only by what the server then sent.
    const lost = live.find(({ src, hex }) => src === 'server' && hex?.startsWith('f10a'));
    const rival = live.find(({ src, hex }) => src === 'bs2' && hex?.startsWith('f102'));
    const heardBy = (client) => peers[client].received.all.map(decode);
    const ends = (client) => heardBy(client).filter(({ kind }) => kind === 'group-idle');
    await play(
      live.filter((line) => line === lost || (line.kind === 'binary' && line.dst === 'server')),
      async (line) => {
        if (line === rival)
          await eventually(() => heardBy('bs2').filter(({ kind }) => kind === 'group-tx')).toHaveLength(2);
        if (line !== lost) return peers[line.src].send(line);
        await eventually(() => ends('bs1')).toHaveLength(1);
        peers.bs1.socket.terminate();
      },
    );
    await eventually(async () => (await api.get('groups')).groups[0].affiliated).toEqual(['sip:chief@mcx.example.org']);

    for (const client of Object.keys(peers)) {
      const blocks = (messages) => messages.flatMap(({ block }) => block ?? []);
      const recorded = live.filter(({ dst, hex }) => dst === client && isVoice(hex)).map(({ hex }) => decode(hex));
      // A replay that falls behind is a stall, after which the gateway adds silence.
      const speech = blocks(heardBy(client)).filter((frame) => !frame.equals(silence));
      expect(speech, client).toEqual(blocks(recorded));
      expect(heardBy(client)[0]).toMatchObject({ kind: 'group-tx', unit: client === 'bs1' ? 900002 : 2001001 });
    }
    // FreeTetra passed both talkers on. Here the second is told that the group is busy.
    await eventually(() =>
      ends('bs2')
        .map(({ cause }) => cause)
        .toSorted(),
    ).toEqual([0, 0, 2]);
    expect((await chief.heard.next()).frames).toEqual(spoken.slice(20, 70));
    expect(await metric('iwf_bad_input_total')).toBe(1);
  });

  test.each(['client', 'server'])(
    'every trial of the scripted recording, against our %s',
    async (role) => {
      const network = await (role === 'client' ? asClient(scripted, 'bs') : asServer());
      const { chief, metric, link } = network;
      const peer = network.peer ?? (await network.logIn('bs1'));
      const fromStation = scripted.filter(({ kind, src }) => kind === 'binary' && src === 'bs');
      const groups = () => link(STATION_LINK).peers[0].groups;
      if (role === 'server') {
        fromStation.slice(0, 2).forEach(peer.send);
        await eventually(groups).toEqual([FIRE]);
      }
      for (const { name, sent } of trials(scripted)) {
        sent.forEach(peer.send);
        if (!sent[0].hex.startsWith('f102')) continue;
        const blocks = sent.filter(({ hex }) => isVoice(hex) && hex.length === 112).map(({ hex }) => decode(hex).block);
        expect(await chief.heard.next(), name).toMatchObject({
          emergency: name.includes('priority 15'),
          frames: blocks.flat(),
        });
      }
      if (role === 'server') {
        fromStation.slice(2).forEach(peer.send);
        await eventually(groups).toEqual([]);
      }
      for (const [reason, count] of [
        ['brew-malformed', 10],
        ['brew-no-call', 10],
        ['brew-unsupported', 2],
      ]) {
        await eventually(() => metric('iwf_bad_input_total', { reason })).toBe(count);
      }
    },
    40_000,
  );
});
