import { afterEach, beforeEach, describe, expect, it, vi } from 'vitest';
import { mcx } from '../../src/config/mcx.js';
import { FloorParticipant } from '../../src/mcx/floor/participant.js';
import { FloorServer } from '../../src/mcx/floor/server.js';

const { timers } = mcx.parse({ domain: 'test', sip: {} });
const RADIO = 'sip:radio@test';
const talk = (burst, talker = RADIO) => ({ burst, talker, priority: 50, emergency: false });

beforeEach(() => vi.useFakeTimers());
afterEach(() => vi.useRealTimers());

function wire(make, { acks = false, maxPriority = 255 } = {}) {
  const sent = [];
  const said = [];
  let burst = 0;
  const machine = make({
    timers,
    acks,
    terms: () => ({ queueing: true, maxPriority }),
    send: (message) => sent.push(message),
    say: (word) => said.push(word),
    newBurst: () => ++burst,
  });
  machine.open();
  const types = (ms = 0) => {
    vi.advanceTimersByTime(ms);
    return sent.splice(0).map(({ type }) => type);
  };
  return { machine, sent, said, types };
}

describe('the floor server', () => {
  const party = {
    mayRequest: () => true,
    identify: (named) => ({ talker: named, maxPriority: 99 }),
  };
  const server = (options) => wire((wiring) => new FloorServer(wiring, party), options);
  const requesting = (options) => {
    const rig = server(options);
    rig.machine.receive({ type: 'request', priority: 200 });
    rig.types();
    return rig;
  };

  it('repeats Idle ten times, with rising numbers (T7, C7)', () => {
    const { sent } = server();
    vi.advanceTimersByTime(60_000);
    expect(sent.map(({ sequence }) => sequence)).toEqual([1, 2, 3, 4, 5, 6, 7, 8, 9, 10]);
  });

  it.each([
    [255, 99],
    [5, 5],
  ])('caps the priority by an SDP limit of %i and by configuration', (maxPriority, expected) => {
    expect(requesting({ maxPriority }).said[0].request.priority).toBe(expected);
  });

  it('answers a repeated request again, and makes no second one', () => {
    const { machine, said, types } = requesting();
    machine.tell({ word: 'granted', burst: 1, maxTalkMs: 30_000 });
    machine.receive({ type: 'request' });
    expect(types(10_000)).toEqual(['granted', 'granted']);
    expect(said.filter(({ word }) => word === 'request')).toHaveLength(1);
  });

  it.each([
    [undefined, 3],
    [1500, 2],
  ])('repeats a grant from the queue until voice comes at %s ms (T20, C20)', (voiceAt, times) => {
    const { machine, types } = requesting();
    machine.tell({ word: 'queued', burst: 1, position: 1 });
    machine.tell({ word: 'granted', burst: 1, maxTalkMs: 30_000 });
    if (voiceAt) setTimeout(() => machine.voice(1), voiceAt);
    expect(types(10_000)).toEqual(['queue-position-info', ...Array(times).fill('granted')]);
  });

  it('repeats Revoke until the release (T8)', () => {
    const { machine, types } = requesting();
    machine.tell({ word: 'granted', burst: 1 });
    machine.tell({ word: 'revoked', burst: 1, cause: 'pre-empted' });
    expect(types(1500)).toEqual(['granted', 'revoke', 'revoke']);
    machine.receive({ type: 'release', ackWanted: true });
    expect(types(10_000)).toEqual(['ack']);
  });

  it('repeats Taken until it is acknowledged, where that is asked for', () => {
    const { machine, types } = server({ acks: true });
    machine.tell({ word: 'taken', talk: talk(9) });
    expect(types(1500)).toEqual(['idle', 'taken', 'taken']);
    machine.receive({ type: 'ack', acknowledges: 'taken' });
    expect(types(10_000)).toEqual([]);
  });

  it('revokes voice without the floor with cause 3, once in each T8', () => {
    const { machine, sent } = requesting();
    machine.voice(undefined);
    machine.voice(undefined);
    expect(sent).toMatchObject([{ type: 'revoke', reject: { cause: 3 } }]);
  });

  it('says "not queued" to one who is not', () => {
    const { machine, sent } = server();
    machine.receive({ type: 'queue-position-request' });
    expect(sent.at(-1).queue.position).toBe(254);
  });

  it("takes another radio's request for the release that was lost", () => {
    const { machine, said } = server();
    for (const user of ['sip:one@test', 'sip:two@test']) machine.receive({ type: 'request', user });
    expect(said.map(({ word }) => word)).toEqual(['request', 'release', 'request']);
  });
});

describe('the floor participant', () => {
  const participant = () => {
    const unanswered = vi.fn();
    return { unanswered, ...wire((wiring) => new FloorParticipant(wiring, { isSelf: () => false, unanswered })) };
  };
  const asking = () => {
    const rig = participant();
    rig.machine.tell({ word: 'ask', talk: talk(100) });
    return rig;
  };

  it('names the radio, repeats, and then gives up on the dialog (T101, T100)', () => {
    const { sent, said, types, unanswered } = asking();
    expect(sent[0]).toMatchObject({ user: RADIO, priority: 50 });
    expect(types(10_000)).toEqual(['request', 'request', 'request', 'release', 'release', 'release']);
    expect(said).toEqual([{ word: 'denied', burst: 100, cause: 'no-answer' }]);
    expect(unanswered).toHaveBeenCalledOnce();
  });

  it('asks for the next radio only when the release is confirmed', () => {
    const { machine, types } = asking();
    machine.receive({ type: 'granted', ackWanted: true });
    machine.tell({ word: 'withdraw', burst: 100 });
    machine.tell({ word: 'ask', talk: talk(101) });
    expect(types()).toEqual(['request', 'ack', 'release']);
    machine.receive({ type: 'idle' });
    expect(types()).toEqual(['request']);
  });

  it('polls its place in the queue, and asks again if that is lost (T104)', () => {
    const { machine, types } = asking();
    machine.receive({ type: 'queue-position-info', queue: { position: 2, priority: 50 } });
    expect(types(6000)).toEqual(['request', 'queue-position-request', 'queue-position-request']);
    machine.receive({ type: 'queue-position-info', queue: { position: 254, priority: 0 } });
    expect(types()).toEqual(['request']);
  });

  it('gives back a grant that nobody wants', () => {
    const { machine, types } = participant();
    machine.receive({ type: 'granted' });
    expect(types()).toEqual(['release']);
  });

  it('ignores an Idle that a Taken overtook', () => {
    const { machine, said } = participant();
    machine.receive({ type: 'taken', grantedParty: 'sip:alice@test', sequence: 0 });
    machine.receive({ type: 'idle', sequence: 65535 });
    expect(said.map(({ word }) => word)).toEqual(['request']);
  });

  it('plays voice whose Taken is late or lost', () => {
    const { machine, said } = participant();
    machine.voice(undefined);
    machine.receive({ type: 'taken', grantedParty: 'sip:alice@test' });
    expect(said).toMatchObject([
      { word: 'request', request: { burst: 1, talking: true } },
      { word: 'update', request: { burst: 1, talker: 'sip:alice@test' } },
    ]);
  });
});
