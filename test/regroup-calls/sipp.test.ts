import { describe, expect, test } from 'vitest';
import { udpSocket } from '../calls/raw-peer.js';
import { tap } from '../calls/recording.js';
import { eventually, groupId } from '../support/network.js';
import { mediaPorts } from '../support/ports.js';
import { startSipp } from '../support/sipp.js';
import { tshark } from '../support/tshark.js';
import { FAR, POLICE, positionOf, startWithFar } from './far-server.js';
import { amrWb, startIncident, voiced } from './incident.js';
import { CALL_ID, cue, fieldOf, floorPacket, master, slave, SUBTYPE, trackInfo } from './sipp-scenarios.js';

const OFFICER = `sip:officer@${FAR}`;
const ENGINE = 'sip:engine@mcx.example.org';

/** The speech and floor ports that SIPp names in its SDP. */
async function farMedia() {
  const datagrams = tap();
  const { first } = mediaPorts(4);
  const [speech, floor] = [await udpSocket('127.0.0.1', first), await udpSocket('127.0.0.1', first + 2)];
  const floorPackets = () => datagrams.filter(({ dst }) => dst.port === floor.port);
  return {
    ports: { speech: speech.port, floor: floor.port },
    voice: speech.received,
    next: (type, matches = () => true) =>
      floor.received.next((packet) => (packet[0] & 15) === SUBTYPE[type] && matches(packet)),
    send: (type, fields) => floor.send(floorPacket(type, fields), { host: '127.0.0.1', ...floorPackets()[0].src }),
    /** The Track Info of each packet that the gateway sent, as tshark reads it. */
    async tracks() {
      const fields = ['rtcp.app.subtype', 'rtcp.mcptt.participant_type', 'rtcp.app_data.mcptt.floor_participant_ref'];
      const { packets, faults } = await tshark(floorPackets(), { decodeAs: [`udp.port==${floor.port},rtcp`], fields });
      expect(faults).toEqual([]);
      return packets.map((packet) => fields.map((field) => packet[field].join()).join(' '));
    },
  };
}

async function expectSuccess(sipp) {
  const { code, errors, messages } = await sipp.finished;
  expect(code, errors + messages).toBe(0);
}

async function twoMembers({ join }, priority) {
  const [engine, pump] = await Promise.all([join('engine', 'fire'), join('pump', 'fire')]);
  const talk = engine.talk(amrWb(300), { priority });
  await pump.media.packets.next();
  await pump.request();
  return { engine, pump, talk };
}

describe('SIPp as the slave', { timeout: 60_000 }, () => {
  async function merge(priority) {
    const media = await farMedia();
    const talker = { user: OFFICER, priority: 3, reference: 41 };
    const sipp = await startSipp({ scenario: slave(media.ports, POLICE, talker), calls: 2 });
    const network = await startWithFar(sipp.address);
    const members = await twoMembers(network, priority);
    const id = await network.regroup(['fire', POLICE]);
    const split = async () => {
      await eventually(() => network.legTo(POLICE).participants).toEqual([OFFICER]);
      await network.tearDown(id);
      await expectSuccess(sipp);
    };
    return { ...members, media, split };
  }

  test('has its talker revoked and its replayed request queued', async () => {
    const { media, pump, talk, split } = await merge(4);
    const revoke = await media.next('revoke');
    expect([fieldOf(revoke, 'cause').readUInt16BE(), fieldOf(revoke, 'track').at(-1)]).toEqual([4, 41]);
    media.send('request', { priority: [1, 0], user: `sip:sergeant@${FAR}`, track: trackInfo(42) });
    await eventually(() => positionOf(pump)).toBe(3);
    // A slave that does not know our phrase answers the Revoke with a Release.
    media.send('release', { track: trackInfo(41) });
    await eventually(() => positionOf(pump)).toBe(2);
    await media.voice.next();
    await split();
    await talk;
    expect((await pump.heard.next(voiced)).frames).toEqual(amrWb(300));
    expect(await media.tracks()).toEqual(expect.arrayContaining(['6 dispatcher 41', '9 radio 42']));
  });

  test('keeps its talker, and ours is revoked and queued', async () => {
    const { engine, pump, talk, split } = await merge(2);
    expect((await talk).outcome).toBe('revoked');
    await eventually(() => [engine, pump].map(positionOf)).toEqual([1, 2]);
    expect(pump.media.floor.all.findLast(({ type }) => type === 'taken').grantedParty).toBe(OFFICER);
    engine.media.floor.skip();
    await split();
    await engine.floorMessage('granted');
  });
});

describe('SIPp as the master', { timeout: 60_000 }, () => {
  async function merge() {
    const media = await farMedia();
    const network = await startIncident({
      regroup: { allowForeignGroups: true },
      partner: { mayRegroup: ['sip:*@mcx.example.org'] },
    });
    const { gms, mcx } = network;
    const regroup = gms.regroup('patch', [groupId('fire'), gms.group('police')]);
    const members = await twoMembers(network, 3);
    expect((await gms.form(regroup)).status).toBe(200);
    const scenario = master(media.ports, groupId('fire'), regroup.id, ENGINE);
    const sipp = await startSipp({ scenario, remote: mcx.signalling.gateway.address, args: ['-cid_str', CALL_ID] });
    const replayed = await media.next('request');
    expect(String(fieldOf(replayed, 'user'))).toBe('sip:pump@mcx.example.org');
    const split = async () => {
      (await udpSocket()).send(cue, sipp.address);
      await expectSuccess(sipp);
    };
    return { ...members, media, split, track: fieldOf(replayed, 'track') };
  }

  test('keeps our talker without a word, and the talker loses no frame', async () => {
    const { media, pump, talk, split, track } = await merge();
    media.send('position', { queue: [7, 0], track });
    await eventually(() => positionOf(pump)).toBe(7);
    await media.voice.next();
    await split();
    expect((await talk).outcome).toBe('sent');
    expect((await pump.heard.next(voiced)).frames).toEqual(amrWb(300));
    await pump.floorMessage('granted');
    expect(await media.tracks()).toContain(`0 unknown ${track.readUInt32BE(track.length - 4)}`);
  });

  test.each(['at once', 'late'])(
    'sends our talker a plain Revoke %s, and the queue outlasts the split',
    async (when) => {
      const { media, pump, talk, split, track } = await merge();
      if (when === 'late') {
        media.send('taken', { party: OFFICER });
        await media.voice.next();
      }
      media.send('revoke', { cause: [0, 4] });
      media.send('taken', { party: OFFICER });
      media.send('position', { queue: [7, 0], track });
      expect((await talk).outcome).toBe('revoked');
      await media.next('release');
      await eventually(() => pump.media.floor.all.findLast(({ type }) => type === 'taken').grantedParty).toBe(OFFICER);
      await split();
      await pump.floorMessage('granted');
    },
  );
});
