// One run of the load generator through one relay.
//
// A call is `{ from, to, listeners }`: two codecs and a number. One with `asks` has no voice, only floor requests.
// One with `unused` is configured and never made, and comes after those that are.
// A relay is a function of the calls, to which `talkgroup`, `talker` and the list of `listeners` have been added. It
// gives `{ pid, connect, close }`, and `connect` sets up the calls and gives the port to talk to for each.

import { Buffer } from 'node:buffer';
import { readFileSync } from 'node:fs';
import { startProgram } from '../load/programs.js';
import { correlation } from '../statistics.js';
import { envelope, FORMATS, leastBytes, speech } from './formats.js';

const PACKETS_A_SECOND = 50;
const WARM_UP_SECONDS = 2;
/** Transcoded speech reaches 0.9; another talker's stays below 0.5. */
const LEAST_LIKENESS = 0.8;
const DECODED_CALLS = 4;

export const callsOf = (count, from, to, listeners = 1) => Array(count).fill({ from, to, listeners });

/** In kB of 1000 bytes. */
export const residentKb = (pid) => /VmRSS:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1] * 1.024;

async function seat(generator, calls) {
  const parties = (await generator.read()).split(' ').map((ports, id) => {
    const [rtp, floor] = ports.split(',').map(Number);
    return {
      id,
      rtp,
      floor,
      say: (socket, port, datagram) => generator.write('say', id, socket, port, datagram.toString('hex')),
      ask: (port, ...datagrams) => generator.write('ask', id, port, ...datagrams.map((each) => each.toString('hex'))),
    };
  });
  return calls.map((call, at) => ({
    ...call,
    talkgroup: at + 1,
    talker: parties.shift(),
    listeners: parties.splice(0, call.listeners),
  }));
}

/** The codecs delay the sound by up to two frames. */
function requireSpeech({ from, to, payloads }, kept) {
  const heard = kept.trim().split(' ');
  const sizes = new Set(heard.map((hex) => hex.length / 2));
  if (to === 'AMR-WB' && [...sizes].some((size) => size !== leastBytes(to)))
    throw new Error('AMR-WB came in another mode');
  const said = envelope(from, payloads);
  const got = envelope(
    to,
    heard.map((hex) => Buffer.from(hex, 'hex')),
  );
  const likeness = Math.max(...[0, 1, 2].map((lag) => correlation(got.slice(lag), said.slice(0, got.length - lag))));
  if (!(likeness >= LEAST_LIKENESS))
    throw new Error(`${from} to ${to}: what arrived is not the talker's speech (likeness ${likeness})`);
}

/** Gives the generator's result, with CPU time a packet and the relay's memory. */
export async function trial(relay, wanted, { seconds, grainNs = 1, meanwhile }) {
  const generator = startProgram('generator', [wanted.reduce((sum, { listeners }) => sum + 1 + listeners, 0)]);
  let running;
  try {
    const calls = await seat(generator, wanted);
    const spoken = calls.filter(({ asks, unused }) => !asks && !unused);
    const packets = (WARM_UP_SECONDS + seconds) * PACKETS_A_SECOND;
    for (const call of spoken) call.payloads = speech(call.from, call.talkgroup, packets);
    const step = Math.ceil(spoken.length / DECODED_CALLS);
    const decoded = spoken.filter(({ from, to }, at) => from !== to && at % step === 0);

    running = await relay(calls);
    const ports = await running.connect();
    for (const call of spoken) {
      const { from, to, talker, listeners, payloads, talkgroup } = call;
      const ticks = (codec) => FORMATS[codec].rate / PACKETS_A_SECOND;
      const hex = payloads.map((payload) => payload.toString('hex')).join(' ');
      generator.write('talk', talker.id, ports[talkgroup - 1], FORMATS[from].payloadType, ticks(from), hex);
      for (const listener of listeners) {
        const keeps = decoded.includes(call) && listener === listeners.at(-1);
        generator.write(
          'listen',
          listener.id,
          leastBytes(to),
          ticks(to),
          from === to ? 'same' : keeps ? 'keep' : 'count',
        );
      }
    }
    generator.write('echo');
    await generator.read();
    await running.grantFloors?.();
    generator.write('run', running.pid, WARM_UP_SECONDS * PACKETS_A_SECOND, grainNs);
    const [line] = await Promise.all([generator.read(), meanwhile?.(running)]);
    const { kept, ...result } = JSON.parse(line);
    if (result.delivered === 0) throw new Error('the relay delivered nothing');
    // A peer may hold back each talker's last frame. Any more loss shows in the counts.
    if (result.wrong === 0 && result.missing <= spoken.length)
      decoded.forEach((call, at) => requireSpeech(call, kept[at]));
    const packetUs = (1e6 * result.cpuSeconds) / result.delivered;
    return { ...result, packetUs, busyKb: residentKb(running.pid) };
  } finally {
    await running?.close();
    await generator.close();
  }
}
