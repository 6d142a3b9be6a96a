// Three groups at the master's gateway and one at a slave's, whose trunk loses messages. All on virtual time.

import fc from 'fast-check';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { FloorParticipant } from '../../src/mcx/floor/participant.js';
import { FloorServer } from '../../src/mcx/floor/server.js';
import { USER } from '../core/bench.js';
import { fates, FLUSH_MS, network, virtualGateway, wiring } from '../mcx/virtual-gateway.js';

const LOCAL = ['sip:a@home', 'sip:b@home', 'sip:c@home'];
const FOREIGN = 'sip:d@away';
const CHAT = { ...USER, permanent: true, shared: true };

beforeEach(() => vi.useFakeTimers());
afterEach(() => vi.useRealTimers());

const rank = ({ emergency, priority, displaced, order }) => emergency * 1e9 + priority * 1e6 + displaced * 1e3 - order;

class Incident {
  home = virtualGateway('home', LOCAL);
  away = virtualGateway('away', [FOREIGN]);
  requests = [];
  misordered = [];
  compared = 0;
  users = [...LOCAL, FOREIGN].flatMap((group) => [0, 1, 2].map(() => this.#join({ group })));
  #regroups = 0;
  #merged;

  constructor(impair) {
    this.impair = impair;
    setInterval(() => {
      const talking = this.users.filter(({ request }) => request?.state === 'granted');
      for (const { leg } of talking) leg.speak();
      for (const { group } of talking) this.#merged?.trunk?.[group === FOREIGN ? 'down' : 'up'].speak();
    }, 100);
  }

  press(user, fields) {
    if (!user.leg || user.request) return;
    const { switchboard } = this.#nodeOf(user);
    const burst = switchboard.newBurst();
    user.request = {
      ...fields,
      burst,
      group: user.group,
      order: this.requests.length,
      at: performance.now(),
      state: 'asking',
      grants: 0,
      requeues: 0,
      displaced: false,
    };
    this.requests.push(user.request);
    const request = { ...fields, burst, talker: `sip:u${this.requests.length}@test`, queueable: true, talking: false };
    user.leg.seat.say({ word: 'request', request });
  }

  /** A release that is lost leaves a floor that must free itself. */
  release(user, lost = false) {
    if (!user.request) return;
    if (!lost || user.request.state !== 'granted') user.leg.seat.say({ word: 'release', burst: user.request.burst });
    user.request.state = 'released';
    user.request = undefined;
  }

  toggle(user) {
    if (!user.leg) return void this.#join(user);
    if (user.request) user.request.state = 'released';
    user.leg.seat.leave('left');
    Object.assign(user, { leg: undefined, request: undefined });
  }

  merge(groups) {
    if (this.#merged) return;
    const id = `sip:patch-${++this.#regroups}@home`;
    const regroup = {
      id,
      creator: 'sip:dispatch@home',
      groups,
      broadcast: false,
      priority: 0,
      lmrE2ee: 'not-permitted',
      codecs: ['AMR-WB'],
      services: ['mcptt'],
    };
    this.home.switchboard.regroup({ action: 'formed', regroup, groups });
    this.#merged = { regroup, trunk: groups.includes(FOREIGN) ? this.#trunk(id) : undefined };
  }

  split() {
    if (!this.#merged) return;
    const { regroup, trunk } = this.#merged;
    this.#merged = undefined;
    this.home.switchboard.regroup({ action: 'ended', regroup, groups: regroup.groups });
    trunk?.close();
  }

  #trunk(id) {
    const down = this.home.attach(id, CHAT, (word) => server.tell(word));
    const up = this.away.attach(FOREIGN, { ...CHAT, upstream: 'many-requests', regroup: 'master' }, (word) =>
      slave.tell(word),
    );
    const close = () => {
      for (const machine of [server, slave]) machine.close();
      for (const { seat } of [down, up]) seat.leave('the trunk is closed');
    };
    const identify = (talker) => ({ talker, maxPriority: 255 });
    const party = { tracked: true, mayRequest: () => true, identify };
    const server = new FloorServer(
      wiring(this.home, down, () => slave, this.impair),
      party,
    );
    const slave = new FloorParticipant(
      wiring(this.away, up, () => server, this.impair),
      {
        isSelf: () => false,
        unanswered: close,
        // SIP repeats an INFO until it arrives.
        reportTalker: async (report) => (server.reportTalker(report), true),
      },
    );
    setTimeout(() => [server, slave].forEach((machine) => machine.open()), 1);
    return { down, up, close };
  }

  #nodeOf({ group }) {
    return group === FOREIGN ? this.away : this.home;
  }

  #join(user) {
    user.leg = this.#nodeOf(user).attach(user.group, CHAT, (word) => {
      if (word.word === 'taken') user.leg.seat.say({ word: 'listen', burst: word.talk.burst });
      if (word.burst !== undefined && word.burst === user.request?.burst) this.#told(user, user.request, word);
    });
    return user;
  }

  #told(user, request, { word, cause, requeued }) {
    if (word === 'granted') this.#checkOrder(request);
    if (word === 'granted') request.grants += 1;
    if (requeued) Object.assign(request, { requeues: request.requeues + 1, displaced: true });
    Object.assign(request, { state: requeued ? 'queued' : word, cause });
    if (word === 'revoked' && !requeued) this.release(user);
    if (word === 'denied') user.request = undefined;
  }

  /** Among requests on one floor of one gateway. The lossy trunk may let a foreign one be overtaken. */
  #checkOrder(granted) {
    if (granted.state !== 'queued' || granted.group === FOREIGN) return;
    const together = this.#merged?.regroup.groups.includes(granted.group)
      ? this.#merged.regroup.groups
      : [granted.group];
    for (const other of this.requests) {
      if (other === granted || other.state !== 'queued' || other.group === FOREIGN || !together.includes(other.group))
        continue;
      // Two displaced talkers are in the order in which they began to talk, which is not that of their requests.
      if (other.displaced && granted.displaced && other.priority === granted.priority) continue;
      // A grant reaches its talker only when the last tail has played, and a request made meanwhile came too late.
      if (performance.now() - other.at <= FLUSH_MS) continue;
      this.compared += 1;
      if (rank(other) > rank(granted)) this.misordered.push([{ ...granted }, { ...other }]);
    }
  }
}

const who = fc.nat(11);
const step = fc.oneof(
  {
    weight: 8,
    arbitrary: fc.record({
      do: fc.constant('press'),
      who,
      priority: fc.constantFrom(0, 10, 10, 90, 220),
      emergency: fc.nat(9).map((n) => n === 9),
    }),
  },
  { weight: 3, arbitrary: fc.record({ do: fc.constant('finish'), who, lost: fc.nat(4).map((n) => n === 4) }) },
  { weight: 2, arbitrary: fc.record({ do: fc.constantFrom('release', 'toggle'), who }) },
  {
    weight: 2,
    arbitrary: fc.record({ do: fc.constant('merge'), groups: fc.subarray([...LOCAL, FOREIGN], { minLength: 2 }) }),
  },
  { weight: 1, arbitrary: fc.record({ do: fc.constant('split') }) },
);
const steps = fc.array(fc.tuple(step, fc.constantFrom(1, 1, 30, 300)), { minLength: 30, maxLength: 60, size: 'max' });

test('through merges and splits no request is lost or granted twice, order is kept, and every floor ends idle', async () => {
  const seen = { compared: 0, requeues: 0, grants: 0 };
  const property = fc.asyncProperty(fates, steps, async (fates, steps) => {
    vi.clearAllTimers();
    const incident = new Incident(network(fates).impair);
    const { users, requests, home, away } = incident;
    const talkers = () => users.filter(({ request }) => request?.state === 'granted');
    for (const [{ do: action, who, lost, groups, priority, emergency }, wait] of steps) {
      if (action === 'press') incident.press(users[who], { priority, emergency });
      else if (action === 'finish') incident.release(talkers()[who % talkers().length] ?? {}, lost);
      else incident[action](groups ?? users[who]);
      await vi.advanceTimersByTimeAsync(wait);
    }
    // Everyone who still waits keeps the button down, until their turn has come.
    for (let round = 0; round < 200 && users.some(({ request }) => request); round++) {
      for (const user of talkers()) incident.release(user);
      await vi.advanceTimersByTimeAsync(500);
    }
    await vi.advanceTimersByTimeAsync(10_000);

    expect(requests.filter(({ state }) => state !== 'released')).toEqual([]);
    expect(requests.filter(({ grants, requeues }) => grants > requeues + 1)).toEqual([]);
    expect(incident.misordered).toEqual([]);
    for (const { switchboard, faults, onAir } of [home, away]) {
      expect([...faults, ...onAir.keys()]).toEqual([]);
      for (const { floor } of switchboard.calls()) expect(floor).toMatchObject({ state: 'idle', queue: [] });
    }
    seen.compared += incident.compared;
    for (const request of requests) for (const key of ['requeues', 'grants']) seen[key] += request[key];
  });
  await fc.assert(property, { seed: 23_283, numRuns: 150, endOnFailure: true });
  expect(Math.min(...Object.values(seen))).toBeGreaterThan(100);
}, 180_000);
