// A real gateway in this process, between a simulated MCX system and a simulated RFSS. All of it lasts for one test.
//
//     const { mcx, rfss } = await startNetwork({ groups: [group('fire', 101, { call: 'chat' })] });
//     const call = await mcx.user('dispatch-1').join(groupId('fire'));
//     await rfss.talk({ talkgroup: 101, unit: 1007, frames: speech('IMBE', 25) });
//     const { talker, frames } = await call.heard.next();

import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { pino } from 'pino';
import { expect, onTestFinished } from 'vitest';
import { readWav } from '../../src/audio/wav.js';
import { parseConfig } from '../../src/config/load.js';
import { startGateway } from '../../src/gateway.js';
import { Inbox } from '../../src/lab/inbox.js';
import {
  CORE_LINK,
  GATEWAY_DOMAIN,
  PARTNER_DOMAIN,
  RADIO_LINK,
  SimulatedNetworks,
  STATION_LINK,
} from '../../src/lab/network.js';
import { encodeAll, resample } from '../../src/media/codecs.js';
import { formatAddress } from '../../src/net/address.js';
import { mediaPorts } from './ports.js';
import { scratch } from './scratch.js';

export const groupId = (name) => `sip:${name}@${GATEWAY_DOMAIN}`;
export const radioId = (unit, link = RADIO_LINK) => `sip:${link}-${unit}@${GATEWAY_DOMAIN}`;

/**
 * A group homed at the gateway, open to the partner's users. `home` puts its talkgroup's home at that RFSS.
 * `core` and `stations` are its TETRA talkgroups: at the simulated core, and for base stations. `sip` names one of `sipLinks`.
 */
export const group = (name, talkgroup, { home, core, stations, sip, ...rest } = {}) => ({
  id: groupId(name),
  members: [`sip:*@${PARTNER_DOMAIN}`],
  radio: [
    { link: RADIO_LINK, talkgroup, home },
    { link: CORE_LINK, talkgroup: core },
    { link: STATION_LINK, talkgroup: stations },
    { link: sip },
  ].filter((radio) => radio.talkgroup ?? (sip && radio.link === sip)),
  ...rest,
});

/** A group homed at the partner. `startNetwork` makes it there too, as `mcx.group(name)`. */
export const partnerGroup = (name, talkgroup, rest = {}) =>
  group(name, talkgroup, { id: `sip:${name}@${PARTNER_DOMAIN}`, members: [], ...rest });

export function portRange(count = 100) {
  const { first, last } = mediaPorts(count);
  return `${first}-${last}`;
}

const encoded = {};

/** So many frames of speech: of 30 ms for TETRA, else of 20 ms. */
export function speech(codec, count) {
  const { pcm, rate } = readWav(readFileSync(resolve(import.meta.dirname, '../../assets/speech/engine-7.wav')));
  const frames = (encoded[codec] ??= encodeAll(codec, codec === 'AMR-WB' ? pcm : resample(pcm, rate, 8000), {
    mode: 2,
  }));
  return Array.from({ length: count }, (_, i) => frames[i % frames.length]);
}

/** Runs a gateway from YAML text. An internal fault in its log fails the test. */
export async function runGateway(text) {
  const logs = new Inbox('log record');
  const write = (line) => {
    if (process.env.IWF_TEST_LOG) process.stderr.write(line);
    logs.add(JSON.parse(line));
  };
  const log = pino({ level: 'debug', base: null, formatters: { level: (level) => ({ level }) } }, { write });
  const gateway = await startGateway(parseConfig(text, { dir: scratch()() }), log);
  onTestFinished(async () => {
    await gateway.close();
    expect(logs.all.filter((record) => record.err && record.level === 'error')).toEqual([]);
  });
  const metrics = async () => (await fetch(`http://${formatAddress(gateway.http)}/metrics`)).text();
  return {
    gateway,
    logs,
    /** The next unread log record with this message. */
    logged: (msg) => logs.next((record) => record.msg === msg),
    metrics,
    /** The sum of a metric's samples that have these labels. */
    metric: async (name, labels = {}) =>
      (await metrics())
        .split('\n')
        .filter((line) => line.split(/[{ ]/)[0] === name)
        .filter((line) => Object.entries(labels).every(([label, value]) => line.includes(`${label}="${value}"`)))
        .reduce((sum, line) => sum + Number(line.split(' ').at(-1)), 0),
  };
}

/** The simulators alone, and the YAML for a gateway between them. Takes what `startNetwork` takes. */
export async function startSimulators({ host, transport, groups = [], media, ...settings } = {}) {
  const on = (name) => groups.flatMap(({ radio = [] }) => radio).filter(({ link }) => link === name);
  const talkgroups = on(settings.link?.name ?? RADIO_LINK);
  const tetra = { coreLink: on(CORE_LINK)[0] && {}, stationLink: on(STATION_LINK)[0] && {} };
  const homeOf = talkgroups.filter(({ home }) => home).map(({ talkgroup }) => talkgroup);
  const networks = await SimulatedNetworks.start({ host, transport, homeOf });
  onTestFinished(() => networks.close());
  for (const { id, call, codecs } of groups.filter(({ id }) => id.endsWith(`@${PARTNER_DOMAIN}`))) {
    const [, name] = /:(.*)@/.exec(id);
    networks.mcx.group(name, { call, codec: codecs?.[0] });
    networks.gms.group(name);
  }
  const text = networks.configuration({
    groups,
    media: { ports: portRange(), threads: 1, ...media },
    ...tetra,
    ...settings,
  });
  /** Settles once every talkgroup is registered, in whichever direction. */
  const register = () =>
    Promise.all([
      ...talkgroups.map(({ talkgroup, home }) => networks.rfss[home ? 'registration' : 'register'](talkgroup)),
      tetra.coreLink && networks.core.affiliations.next(),
    ]);
  return { networks, text, register };
}

/**
 * Takes keys of the configuration (see `Settings` in src/lab/network.ts), and `host`, `transport` and `register: false`.
 * Gives `mcx`, `gms`, `rfss`, the `spurts` that the RFSS hears, the TETRA `core`, the YAML `text`, and what
 * `runGateway` gives. `station(unit, ...talkgroups)` logs a base station in, and settles once its radio is affiliated.
 */
export async function startNetwork({ register = true, ...settings } = {}) {
  const simulators = await startSimulators(settings);
  const { networks, text } = simulators;
  const running = await runGateway(text);
  networks.connect(running.gateway.links(), running.gateway.gms);
  if (register) await simulators.register();
  const spurts = new Inbox('talk spurt');
  networks.rfss.on('spurt', (spurt) => spurts.add(spurt));
  const station = async (unit, ...talkgroups) => {
    const logged = running.logs.all.length;
    const simulated = await networks.station();
    simulated.affiliate(unit, talkgroups);
    const affiliated = () =>
      running.logs.all.slice(logged).filter(({ msg, link }) => msg === 'affiliated' && link === STATION_LINK);
    await eventually(affiliated).toHaveLength(talkgroups.length);
    return simulated;
  };
  const { mcx, gms, rfss, core } = networks;
  return { ...running, networks, mcx, gms, rfss, core, station, spurts, text };
}

/** Settles once `read` gives what the matcher wants: `await eventually(() => metric('iwf_calls')).toBe(0)`. */
export const eventually = (read, timeout = 15_000) => expect.poll(read, { timeout, interval: 20 });

/** Transcoding adds the few frames that flush the codecs. */
export function expectWhole({ frames }, spoken, transcodings = 1) {
  expect(frames.length).toBeGreaterThanOrEqual(spoken);
  expect(frames.length).toBeLessThanOrEqual(spoken + 4 * transcodings);
}
