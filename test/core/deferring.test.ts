import { describe, expect, it } from 'vitest';
import { Bench, RADIO, USER } from './bench.js';

const deferring = (upstream = 'many-requests') =>
  new Bench({ up: { ...USER, permanent: true, upstream }, a: USER, b: USER, radio: RADIO }, { defers: true });
const answer = (bench, word, { burst }, fields = {}) => bench.say('up', { word, burst, ...fields });
const spurt = { talking: true, queueable: false };

describe('a deferring floor', () => {
  it('grants only what upstream grants, and gives the floor back after the tail', () => {
    const bench = deferring();
    bench.drains = false;
    const a = bench.request('a');
    expect(bench.told('a')).toEqual([]);
    answer(bench, 'granted', a);
    expect(bench.told('a')).toEqual(['granted']);
    expect(
      bench
        .did('route')
        .at(-1)
        .listeners.map(({ leg }) => leg),
    ).toEqual(['up', 'b', 'radio']);
    bench.release('a', a);
    expect(bench.told('up')).toEqual(['ask sip:a@test']);
    bench.drain(a);
    expect(bench.told('up')).toEqual(['withdraw']);
  });

  it('passes on positions, denials and revokes', () => {
    const bench = deferring();
    const [a, b] = [bench.request('a'), bench.request('b')];
    answer(bench, 'queued', a, { position: 3 });
    answer(bench, 'denied', b, { cause: 'receive-only' });
    answer(bench, 'granted', a);
    answer(bench, 'revoked', a, { cause: 'too-long' });
    expect(bench.told('a')).toEqual(['queued 3', 'granted', 'revoked too-long']);
    expect(bench.told('b')[0]).toBe('denied receive-only');
  });

  it('plays a radio that had finished before upstream answered', () => {
    const bench = deferring();
    const radio = bench.request('radio', spurt);
    bench.wait(300, radio);
    bench.release('radio', radio);
    bench.wait(700);
    answer(bench, 'granted', radio);
    expect(bench.did('route')[0].listeners).toEqual([{ leg: 'up', from: 'start' }]);
    expect(bench.told('up')).toEqual(['ask sip:radio@test', 'withdraw']);
    expect(bench.did('report')).toEqual([]);
  });

  it('does not queue held voice behind a talker', () => {
    const bench = deferring();
    bench.request('up', spurt);
    answer(bench, 'queued', bench.request('radio', spurt), { position: 1 });
    expect(bench.told('radio').at(-1)).toBe('denied floor-taken');
    expect(bench.told('up').at(-1)).toBe('withdraw');
    expect(bench.did('report')).toMatchObject([{ reason: 'lost-floor' }]);
  });

  it('takes the floor from our talker when upstream gives it to another', () => {
    const bench = deferring();
    answer(bench, 'granted', bench.request('a'));
    bench.request('up', spurt);
    expect(bench.told('a')).toEqual(['granted', 'revoked pre-empted', 'taken sip:up@test']);
  });

  it('plays upstream talkers in turn when one is still in the backlog', () => {
    const bench = deferring();
    bench.drains = false;
    const bursts = ['one', 'two', 'three'].map((talker) => bench.request('up', { ...spurt, talker }));
    bench.release('up', bursts[2]);
    for (const burst of bursts) bench.drain(burst);
    expect(bench.told('a')).toEqual(['taken one', 'taken two', 'taken three', 'idle']);
  });

  it('denies when upstream is silent, missing or leaves', () => {
    const bench = deferring();
    bench.request('a');
    bench.wait(8000);
    bench.request('a');
    bench.detach('up');
    expect(bench.told('a')).toEqual(['denied no-answer', 'denied no-resources']);
    expect(bench.did('hang-up').map(({ leg }) => leg)).toEqual(['a', 'b', 'radio']);
  });

  it('asks a replacement upstream leg again', () => {
    const bench = deferring();
    bench.request('a');
    bench.attach('new', { ...USER, upstream: 'many-requests' });
    bench.detach('up');
    expect(bench.told('new')).toEqual(['ask sip:a@test']);
    expect(bench.did('hang-up')).toEqual([]);
  });
});

describe('an upstream that holds one request', () => {
  it('is asked for the best, while the others wait here', () => {
    const bench = deferring('one-request');
    bench.request('a', { priority: 1 });
    const b = bench.request('b', { priority: 2 });
    answer(bench, 'granted', b);
    bench.release('b', b);
    expect(bench.told('up')).toEqual(['ask sip:a@test', 'withdraw', 'ask sip:b@test', 'withdraw', 'ask sip:a@test']);
  });

  it('lets an emergency pre-empt our own talker', () => {
    const bench = deferring('one-request');
    const a = bench.request('a');
    answer(bench, 'granted', a);
    bench.request('radio', { ...spurt, emergency: true });
    expect(bench.told('a')).toEqual(['granted', 'revoked pre-empted']);
    bench.release('a', a);
    expect(bench.told('up')).toEqual(['ask sip:a@test', 'withdraw', 'ask sip:radio@test']);
  });
});
