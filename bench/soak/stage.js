// What a scene of the soak acts with. All that it takes is given back when it ends, however it ends.

import { setTimeout as delay } from 'node:timers/promises';
import { loadClip } from '../../dist/lab/demo/clips.js';
import { Inbox } from '../../dist/lab/inbox.js';
import { toPayloads } from '../../dist/lab/sip-radio/payloads.js';
import { groupId } from '../probed-gateway.js';

const BURST_MS = 240;
const frameMs = (codec) => (codec === 'TETRA' ? 30 : 20);
const burstOf = (frames, codec) => frames.slice(10, 10 + BURST_MS / frameMs(codec));

export const SPEECH = {
  ...Object.fromEntries(
    ['AMR-WB', 'IMBE', 'TETRA'].map((codec) => [codec, burstOf(loadClip('engine-7', codec).frames, codec)]),
  ),
  PCMU: burstOf(toPayloads({ codec: 'PCMU' }, loadClip('engine-7', 'AMR-WB').audio.pcm), 'PCMU'),
};

/** Nobody comes twice, so whatever is kept for a user or a radio shows as growth. */
let people = 0;

export class Stage {
  heard = 0;
  #undo = [];

  constructor(networks, gateway) {
    this.networks = networks;
    this.gateway = gateway;
  }

  afterwards(step) {
    this.#undo.unshift(step);
  }

  async strike() {
    const failures = [];
    for (const step of this.#undo.splice(0))
      await Promise.resolve()
        .then(step)
        .catch((error) => failures.push(error));
    if (failures.length > 0) throw failures[0];
  }

  newUnit() {
    return 1000 + ++people;
  }

  newUser(group) {
    const user = this.networks.mcx.user(`user-${++people}`);
    if (group) this.afterwards(() => user.deaffiliate(groupId(group)));
    return user;
  }

  async member(group) {
    const call = await this.newUser(group).join(groupId(group));
    this.afterwards(() => call.session.hangUp());
    return call;
  }

  /** Of what is said from now on. */
  p25Listener(talkgroup) {
    const { rfss } = this.networks;
    const spurts = new Inbox(`talk spurt on talkgroup ${talkgroup}`);
    const listen = (spurt) => spurt.talkgroup === talkgroup && spurts.add(spurt);
    rfss.on('spurt', listen);
    this.afterwards(() => rfss.off('spurt', listen));
    return spurts;
  }

  p25Says(talkgroup, options) {
    return this.networks.rfss.talk({ talkgroup, unit: this.newUnit(), frames: SPEECH.IMBE, ...options });
  }

  /** Fails unless the inbox's next burst is as long as what was said. */
  async hears(inbox, codec = 'AMR-WB') {
    const lengthMs = ({ frames, packets }) => (frames ?? packets).length * frameMs(codec);
    const heardMs = lengthMs(await inbox.next((burst) => lengthMs(burst) > 0));
    if (heardMs < BURST_MS) throw new Error(`${heardMs} of ${BURST_MS} ms were heard in ${codec}`);
    this.heard += 1;
  }

  /** For a listener that does not mark where a burst ends. */
  async hearsPackets(packets) {
    for (let ms = 0; ms < BURST_MS; ms += 20) await packets.next();
    this.heard += 1;
  }

  /** Waits for a list of the API to be as wanted. */
  async until(what, holds) {
    for (let tries = 0; !holds((await this.gateway.send('GET', what))[what]); tries++) {
      if (tries === 150) throw new Error(`the ${what} did not come to ${holds}`);
      await delay(100);
    }
  }
}
