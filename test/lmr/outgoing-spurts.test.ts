import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { pttBench, radio, talk } from './ptt-bench.js';

const timeline = (packets) => packets.filter(({ tsn }) => tsn).map(({ type, at }) => `${type} ${at}`);

describe('as home', () => {
  test('START and END are repeated, and voice is labelled before it is let through', () => {
    const { ptt, pass, packets, labels, said } = pttBench('home');
    ptt.tell({ word: 'taken', talk: talk(1, { priority: 210, emergency: true }) });
    expect(labels).toEqual([
      {
        tsn: 3,
        serviceOptions: 0x84,
        heartbeatSeconds: 10,
        wacn: 0xbee00,
        system: 1,
        unit: 9000000,
        priority: 0x24,
        talkgroup: 101,
      },
    ]);
    pass(2000);
    ptt.played();
    ptt.tell({ word: 'taken', talk: talk(1) });
    ptt.tell({ word: 'idle' });
    pass(2000);
    expect(timeline(packets)).toEqual([
      ...['start 0', 'start 360', 'start 720', 'start 1080'],
      ...['end 2000', 'end 2020', 'end 2040', 'end 2060'],
    ]);
    expect(said()).toEqual(['listen 1']);
  });

  test('a talker who is named late changes the label, not the spurt', () => {
    const { ptt, labels, sent } = pttBench('home');
    ptt.tell({ word: 'taken', talk: talk(1, { talker: undefined }) });
    ptt.tell({ word: 'taken', talk: talk(1, { talker: radio(44) }) });
    expect(labels).toMatchObject([
      { tsn: 3, unit: 0 },
      { tsn: 3, unit: 44 },
    ]);
    expect(sent()).toEqual(['start 3']);
  });

  test('the next talker ends a spurt, and a late `played` does not end the next', () => {
    const { ptt, sent } = pttBench('home');
    ptt.tell({ word: 'taken', talk: talk(1) });
    ptt.tell({ word: 'taken', talk: talk(2) });
    ptt.played();
    expect(sent()).toEqual(['start 3', 'end 3', 'start 5']);
  });

  test('a grant to the peer’s own radio ends our spurt first', () => {
    const { ptt, receive, sent } = pttBench('home');
    ptt.tell({ word: 'taken', talk: talk(50) });
    receive('request', 2);
    ptt.tell({ word: 'granted', burst: 1 });
    expect(sent()).toEqual(['start 3', 'end 3', 'grant 2']);
  });

  test('MUTE stops the voice until UNMUTE', () => {
    const { ptt, receive, pass, sent, said } = pttBench('home');
    ptt.tell({ word: 'taken', talk: talk(1) });
    receive('mute', 3);
    pass(600);
    receive('unmute', 3);
    pass(2000);
    expect(sent()).toEqual(['start 3', 'heartbeat 3 muted', 'heartbeat 3 muted', 'heartbeat 3']);
    expect(said()).toEqual(['listen 1', 'refuse 1', 'listen 1']);
  });

  test.each([
    ['home', 1],
    ['serving', 0],
  ])('the TSNs of a %s side keep their parity and skip 0', (role, parity) => {
    const { ptt, pass, packets } = pttBench(role);
    for (let burst = 1; burst <= 200; burst++) {
      ptt.tell({ word: 'taken', talk: talk(burst) });
      pass(100);
    }
    const tsns = packets.filter(({ controlWord }) => controlWord).map(({ tsn }) => tsn);
    expect(tsns.filter((tsn) => tsn > 0 && tsn % 2 === parity)).toHaveLength(200);
  });
});

describe('as serving', () => {
  const asking = (queueable = false) => {
    const bench = pttBench('serving');
    bench.ptt.tell({ word: 'ask', talk: talk(1), queueable });
    return bench;
  };

  test('GRANT lets the voice through, and a withdrawal ends it', () => {
    const { ptt, receive, pass, labels, sent, said } = asking();
    expect(labels).toEqual([]);
    receive('grant', 2);
    receive('grant', 2);
    pass(5000);
    ptt.tell({ word: 'withdraw', burst: 1 });
    expect([sent(), said(), labels.length]).toEqual([['request 2', 'end 2'], ['granted 1'], 1]);
  });

  test('an unanswered REQUEST is repeated and given up, and a late GRANT is handed back', () => {
    const { receive, pass, packets, words, events } = asking();
    pass(1999);
    expect(timeline(packets)).toEqual(['request 0', 'request 500', 'request 1000', 'request 1500']);
    pass(1000);
    expect(words).toEqual([{ word: 'denied', burst: 1, cause: 'no-answer' }]);
    expect(events).toEqual(['doubt']);
    packets.length = 0;
    receive('grant', 2);
    expect(timeline(packets)).toEqual(['end 2999']);
  });

  test('WAIT stops the repeats, and holds for five seconds', () => {
    const { receive, pass, sent, said } = asking(true);
    receive('wait', 2);
    pass(4999);
    expect([sent(), said()]).toEqual([['request 2'], ['queued 1']]);
    pass(1);
    expect([sent(), said()]).toEqual([['end 2'], ['denied 1']]);
  });

  test('DENY is answered with END, and the next REQUEST keeps the re-key gap', () => {
    const { ptt, receive, pass, packets, said } = asking();
    receive('deny', 2);
    ptt.tell({ word: 'ask', talk: talk(2), queueable: false });
    pass(100);
    expect(timeline(packets).filter((entry) => entry.startsWith('request'))).toEqual(['request 0', 'request 60']);
    expect([packets[1].type, said()]).toEqual(['end', ['denied 1']]);
  });

  test('MUTE revokes the talker for good', () => {
    const { receive, said } = asking();
    for (const type of ['grant', 'mute', 'mute', 'unmute']) receive(type, 2);
    expect(said()).toEqual(['granted 1', 'revoked 1', 'refuse 1']);
  });

  test('a home that cannot defer is asked too, and its denial is reported', () => {
    const { ptt, receive, pass, said } = pttBench('serving');
    ptt.tell({ word: 'taken', talk: talk(1) });
    receive('deny', 2);
    ptt.tell({ word: 'taken', talk: talk(2) });
    pass(60);
    receive('grant', 4);
    expect(said()).toEqual(['refuse 1', 'listen 2']);
  });

  test('a request that no RTP port ever comes for is denied', () => {
    const { ptt, pass, said } = pttBench('serving', { open: false });
    ptt.tell({ word: 'ask', talk: talk(1), queueable: false });
    pass(8000);
    expect(said()).toEqual(['denied 1']);
  });
});

describe('the link', () => {
  const waiting = () => {
    const bench = pttBench('home', { open: false });
    bench.ptt.tell({ word: 'taken', talk: talk(1) });
    bench.ptt.open();
    return bench;
  };

  test('voice waits for a sign of life from the peer’s RTP port', () => {
    const { receive, pass, said } = waiting();
    pass(1000);
    expect(said()).toEqual([]);
    receive('heartbeat', 0);
    expect(said()).toEqual(['listen 1']);
  });

  test('a peer that never answers a query still gets voice', () => {
    const { ptt, pass, said, packets } = waiting();
    ptt.confirm();
    pass(449);
    expect([said(), packets.map(({ type }) => type)]).toEqual([[], Array(3).fill('heartbeat-query')]);
    pass(1);
    expect(said()).toEqual(['listen 1']);
  });

  test.each([
    ['comes', (bench) => bench.ptt.awaitChannel(false)],
    ['never comes', (bench) => bench.pass(1)],
  ])('a confirmed call waits for a radio channel that %s', (_, then) => {
    const bench = waiting();
    bench.ptt.awaitChannel(true);
    bench.receive('heartbeat', 0);
    bench.pass(4999);
    expect(bench.said()).toEqual([]);
    then(bench);
    expect(bench.said()).toEqual(['listen 1']);
  });

  test('a query is answered, and the link is dead after four of the peer’s intervals', () => {
    const { receive, pass, packets, events } = pttBench('home');
    receive('heartbeat-query', 0, { heartbeatSeconds: 6 });
    pass(23_999);
    expect(packets.map(({ type, at }) => `${type} ${at}`)).toEqual([
      'heartbeat 0',
      'heartbeat-query 10000',
      'heartbeat-query 20000',
    ]);
    expect(events).toEqual([]);
    pass(1);
    expect(events).toEqual(['dead']);
  });

  test.each([
    [true, []],
    [false, ['doubt']],
  ])('a spurt checks that the peer is still there (it answers: %s)', (answers, expected) => {
    const { ptt, receive, pass, events } = pttBench('home');
    pass(3000);
    ptt.tell({ word: 'taken', talk: talk(1) });
    if (answers) receive('heartbeat', 0);
    pass(500);
    expect(events).toEqual(expected);
  });
});

test.each(['home', 'serving'])('as %s, whatever the peer sends, every spurt of ours gets its END', (role) => {
  const types = ['request', 'grant', 'progress', 'end', 'start', 'mute', 'unmute', 'wait', 'deny', 'heartbeat'];
  const step = fc.oneof(
    fc.record({ type: fc.constantFrom(...types), tsn: fc.integer({ min: 0, max: 9 }), losing: fc.boolean() }),
    fc.record({ word: fc.constantFrom('taken', 'idle', ...(role === 'serving' ? ['ask'] : [])) }),
    fc.record({ ms: fc.integer({ min: 1, max: 1500 }) }),
  );
  const property = fc.property(fc.array(step, { minLength: 20, maxLength: 60 }), (steps) => {
    const { ptt, receive, pass, packets, clock } = pttBench(role);
    for (const [burst, { type, tsn, losing, word, ms }] of steps.entries()) {
      if (type) receive(type, tsn, { losing });
      else if (word) ptt.tell({ word, talk: talk(1000 + burst), queueable: true });
      else pass(ms);
    }
    ptt.tell({ word: 'idle' });
    for (const burst of steps.keys()) ptt.tell({ word: 'withdraw', burst: 1000 + burst });
    for (let tsn = 0; tsn <= 9; tsn++) receive('end', tsn);
    pass(3000);
    const open = new Set();
    for (const { type, tsn } of packets) {
      if (type === 'start' || type === 'request') open.add(tsn);
      if (type === 'end') open.delete(tsn);
    }
    expect([...open]).toEqual([]);
    // Only the next heartbeat and the dead-link watch are left.
    expect(clock.due.size).toBe(2);
  });
  fc.assert(property, { seed: 25, numRuns: 300 });
});
