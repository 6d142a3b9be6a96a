// One group's talkers and listeners, a pair for each codec, behind one face whatever their network.

import { performance } from 'node:perf_hooks';
import { setTimeout as delay } from 'node:timers/promises';
import { Inbox } from '../../dist/lab/inbox.js';
import { CORE_LINK, GATEWAY_DOMAIN, PARTNER_DOMAIN, RADIO_LINK } from '../../dist/lab/network.js';
import { toPayloads, toPcm } from '../../dist/lab/sip-radio/payloads.js';
import { decodeAll, encodeAll, resample } from '../../dist/media/codecs.js';

const ON_SIP = ['PCMU', 'PCMA', 'opus'];
export const CODECS = ['IMBE', 'TETRA', 'AMR-WB', ...ON_SIP];
export const packetMs = (codec) => (codec === 'TETRA' ? 60 : 20);

const groupId = (talkgroup) => `sip:group-${talkgroup}@${GATEWAY_DOMAIN}`;
const timesOf = ({ packets }) => packets.map(({ time }) => time);

export const groupConfig = (talkgroup) => ({
  id: groupId(talkgroup),
  call: 'chat',
  codecs: ['AMR-WB', 'IMBE'],
  members: [`sip:*@${PARTNER_DOMAIN}`],
  radio: [{ link: RADIO_LINK, talkgroup }, { link: CORE_LINK, talkgroup }, { link: `sip-${talkgroup}` }],
});

export const sipLinkConfig = (talkgroup) => ({
  name: `sip-${talkgroup}`,
  codecs: ['TETRA', ...ON_SIP],
  ptt: { press: '*', release: '#' },
  peers: ['TETRA', ...ON_SIP].flatMap((codec) => [codec, `${codec}-2`]).map((name) => ({ name, hosts: ['127.0.0.1'] })),
});

/** 16 kHz samples as what the codec's talker sends. */
export function encode(codec, pcm) {
  if (ON_SIP.includes(codec)) return toPayloads({ codec }, pcm);
  const frames = encodeAll(codec, codec === 'AMR-WB' ? pcm : resample(pcm, 16_000, 8000));
  return codec === 'TETRA' && frames.length % 2 ? frames.slice(0, -1) : frames;
}

/** When the first sample was spoken, given that the last packet's time has just run out. */
async function timed(sending, packets, codec) {
  const { outcome = 'sent' } = (await sending) ?? {};
  if (outcome !== 'sent') throw new Error(`the ${codec} talker was stopped: ${outcome}`);
  return performance.now() - (packets + 1) * packetMs(codec);
}

const radioListener = (codec, inbox) => async () => {
  const { frames, times } = await inbox.next();
  return { times, audio: () => ({ rate: 8000, pcm: decodeAll(codec, frames) }) };
};

/** Nothing on a SIP line marks a burst's end, so this takes all that has come since it was last asked. */
function lineListener({ packets: inbox }, codec) {
  let read = 0;
  return async () => {
    const packets = inbox.all.slice(read);
    read += packets.length;
    const payloads = packets.map(({ payload }) => payload);
    return { times: timesOf({ packets }), audio: () => ({ rate: 16_000, pcm: toPcm({ codec }, payloads) }) };
  };
}

const mcpttListener = (inbox, rate) => async () => {
  const heard = await inbox.next();
  return { times: timesOf(heard), audio: () => ({ rate, pcm: heard.pcm }) };
};

/** By codec: `talk`, `hear` for the same party, and `twinHears` for a second one who hears the first. */
export async function joinParties(networks, talkgroup) {
  const { mcx, rfss, core } = networks;
  const spurts = new Inbox('talk spurt');
  rfss.on('spurt', (spurt) => spurt.talkgroup === talkgroup && spurts.add(spurt));
  await rfss.register(talkgroup);
  // The core's one inbox holds every group's calls, in whatever order they end.
  const taken = new Set();
  const unread = () => core.heard.all.find((call) => call.talkgroup === talkgroup && !taken.has(call));
  const tetraCalls = {
    async next() {
      for (let waited = 0; !unread(); waited += 50) {
        if (waited > 15_000) throw new Error(`no TETRA call came on talkgroup ${talkgroup}`);
        await delay(50);
      }
      const call = unread();
      taken.add(call);
      return call;
    },
  };
  const user = (name, codec) => mcx.user(`${name}-${talkgroup}`).join(groupId(talkgroup), { codec });
  const radio = async (codec, name) => (await networks.sipRadio(`sip-${talkgroup}`, { codec, name })).line;
  const unit = 1000 + talkgroup;
  const call = await user('talker', 'AMR-WB');

  const parties = {
    IMBE: {
      talk: (frames) => timed(rfss.talk({ talkgroup, unit, frames }), frames.length, 'IMBE'),
      hear: radioListener('IMBE', spurts),
      twinHears: mcpttListener((await user('imbe', 'IMBE')).heard, 8000),
    },
    TETRA: {
      talk: (frames) => timed(core.talk({ talkgroup, unit, frames }), frames.length / 2, 'TETRA'),
      hear: radioListener('TETRA', tetraCalls),
      twinHears: lineListener(await radio('TETRA', 'TETRA-2'), 'TETRA'),
    },
    'AMR-WB': {
      talk: (frames) => timed(call.talk(frames), frames.length, 'AMR-WB'),
      hear: mcpttListener(call.heard, 16_000),
      twinHears: mcpttListener((await user('listener', 'AMR-WB')).heard, 16_000),
    },
  };
  for (const codec of ON_SIP) {
    const line = await radio(codec, codec);
    let twin;
    parties[codec] = {
      async talk(payloads) {
        // Only now, since each Opus listener costs an encoder.
        twin = lineListener(await radio(codec, `${codec}-2`), codec);
        await line.press('*');
        await delay(200);
        const began = await timed(line.play(payloads), payloads.length, codec);
        await line.press('#');
        return began;
      },
      hear: lineListener(line, codec),
      twinHears: () => twin?.(),
    };
  }
  return parties;
}
