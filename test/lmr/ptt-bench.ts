import { issiLink } from '../../src/config/issi-link.js';
import { RadioDirectory } from '../../src/lmr/directory.js';
import { decodePacket, encodePacket } from '../../src/lmr/issi/packet.js';
import { Ptt } from '../../src/lmr/issi/ptt.js';
import { Timers } from '../../src/lmr/timers.js';

export const ALICE = 'sip:alice@mcx.example.org';
export const radio = (unit) => `sip:county-${unit}@iwf.example.org`;
export const talk = (burst, more = {}) => ({ burst, talker: ALICE, priority: 0, emergency: false, ...more });

export const linkConfig = (more = {}) =>
  issiLink.parse({
    name: 'county',
    type: 'p25-issi',
    listen: '127.0.0.1:0',
    rfss: '0a.001.bee00',
    peers: [{ rfss: '01.001.bee00', address: '127.0.0.1:9' }],
    unitPool: '9000000-9000999',
    otherGateways: ['9100000-9100999'],
    ...more,
  });

class VirtualClock {
  time = 0;
  due = new Set();

  now() {
    return this.time;
  }

  after(ms, fire) {
    const entry = { at: this.time + ms, fire };
    this.due.add(entry);
    return () => this.due.delete(entry);
  }

  pass(ms) {
    const until = this.time + ms;
    for (;;) {
      const [next] = [...this.due].filter(({ at }) => at <= until).sort((a, b) => a.at - b.at);
      if (!next) break;
      this.due.delete(next);
      this.time = next.at;
      next.fire();
    }
    this.time = until;
  }
}

/** One leg's PTT on virtual time. `sent` and `said` give what has happened since they were last called. */
export function pttBench(role, { link: settings = {}, open = true } = {}) {
  const link = linkConfig(settings);
  const clock = new VirtualClock();
  const [packets, words, labels, events] = [[], [], [], []];
  let lastBurst = 0;
  const ptt = new Ptt({
    role,
    link,
    talkgroup: 101,
    encrypted: false,
    directory: new RadioDirectory({ ...link, network: 0xbee00001 }, { users: [], mcx: { domain: 'iwf.example.org' } }),
    timers: new Timers(clock),
    transmit: (payload) => packets.push({ ...decodePacket(payload), at: clock.time }),
    setSpurt: (spurt) => labels.push(spurt),
    say: (word) => words.push(word),
    newBurst: () => ++lastBurst,
    badInput: (reason) => events.push(reason),
    echo: (unit) => events.push(`echo ${unit}`),
    doubt: () => events.push('doubt'),
    dead: () => events.push('dead'),
  });
  const bench = {
    ptt,
    clock,
    packets,
    words,
    labels,
    events,
    pass: (ms) => clock.pass(ms),
    receive(type, tsn, { unit = 7, priority = 4, ...rest } = {}) {
      const named = ['request', 'start', 'progress'].includes(type);
      const controlWord = named ? { wacn: 0xbee00, system: 1, unit, priority } : undefined;
      ptt.receive(encodePacket({ type, tsn, serviceOptions: 4, heartbeatSeconds: 0, controlWord, ...rest }));
    },
    /** Without the link's own heartbeats. */
    sent: () =>
      packets
        .splice(0)
        .filter(({ tsn }) => tsn !== 0)
        .map(({ type, tsn, muted }) => `${type} ${tsn}${muted ? ' muted' : ''}`),
    said: () => words.splice(0).map((word) => `${word.word} ${word.burst ?? word.request.burst}`),
  };
  if (open) {
    ptt.open();
    bench.receive('heartbeat', 0);
    packets.length = 0;
  }
  return bench;
}
