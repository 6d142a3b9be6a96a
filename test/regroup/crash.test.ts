// A real `iwf run` is killed 100 times, each at a step of the protocol plus a seeded delay.

import { cpSync, rmSync } from 'node:fs';
import { setTimeout as delay } from 'node:timers/promises';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { openStore } from '../../src/store/sqlite.js';
import { eventually } from '../support/network.js';
import { scratch } from '../support/scratch.js';
import { id, ids } from './cases.js';
import { runProcess, startPartner } from './running.js';

const GROUPS = 'fire police@mcx harbour@mcx';
const HARBOUR = id('harbour@mcx');
const LANES = 2;
const ROUNDS = 5;

/**
 * The operation, what the kill waits for, the partner's fault at that step, and, where that fixes it, the phase that
 * the kill must leave: the stored state, the marks that the partner has at least, and whether the answer came.
 */
const POINTS = [
  ['create', 'check', { action: 'stall' }, ['none', 0, false]],
  ['create', 'check'],
  ['create', 'notification', { action: 'stall', applied: true }, ['forming', 1, false]],
  ['create', 'notification'],
  ['create', 'answer', undefined, ['active', 2, true]],
  ['delete', 'request'],
  ['delete', 'teardown', { action: 'stall' }, ['dissolving', 1, false]],
  ['delete', 'teardown'],
  ['delete', 'answer', undefined, ['none', 0, true]],
  ['partner', 'request'],
];

/** Reads a copy, so that the gateway has to recover the files by itself. */
async function storedState(path, regroup) {
  rmSync(path('copy'), { recursive: true, force: true });
  cpSync(path('data'), path('copy'), { recursive: true });
  const store = await openStore(path('copy'));
  const records = await store.regroups();
  await store.close();
  return records.find((record) => record.regroup.id === regroup)?.state ?? 'none';
}

/** Both systems agree on every mark. Gives the regroups in effect. */
async function expectAgreement(gateway, gms) {
  const { regroups } = await gateway.get('regroups');
  const ours = regroups.filter((regroup) => regroup.id.includes('@iwf.'));
  const marks = (wanted) => ours.flatMap((it) => it.groups.filter(wanted).map((group) => [group, it.id])).sort();
  await eventually(() => [...gms.marks].map(([group, mark]) => [group, mark.id]).sort()).toEqual(
    marks((it) => it.includes('@mcx.')),
  );
  const held = (await gateway.get('groups')).groups.filter(({ regroup }) => regroup?.includes('@iwf.'));
  expect(held.map((group) => [group.id, group.regroup]).sort()).toEqual(marks((it) => it !== HARBOUR));
  return regroups.map((regroup) => regroup.id);
}

async function lane(seed) {
  const { gms, text, propose } = await startPartner();
  const path = scratch({ 'gateway.yaml': text });
  const start = async () => {
    const started = await runProcess(path('gateway.yaml'));
    gms.connect(started.gms);
    return started;
  };
  let gateway = await start();
  const standing = (await gateway.create('desk office')).body;
  const phases = [];

  async function kill(delayMs) {
    if (delayMs > 0) await delay(delayMs);
    gateway.child.kill('SIGKILL');
    expect((await gateway.done).code).toBeNull();
  }

  async function duringOurs([operation, step, fault, phase], delayMs) {
    let regroup = operation === 'delete' ? (await gateway.create(GROUPS)).body.id : undefined;
    const seen = new Set(gms.requests.all.map((request) => request.regroup));
    const next = (wanted) =>
      gms.requests.next(
        (it) =>
          it.step === wanted && it.group === HARBOUR && (regroup ? it.regroup === regroup : !seen.has(it.regroup)),
      );
    if (fault) gms.fail(step, { ...fault, group: HARBOUR });
    const answer = (regroup ? gateway.remove(regroup) : gateway.create(GROUPS)).catch(() => undefined);
    regroup ??= (await next('check')).regroup;
    if (step === 'answer') await answer;
    else if (step === 'notification' || step === 'teardown') await next(step);
    await kill(delayMs);

    const status = (await answer)?.status;
    expect([undefined, operation === 'create' ? 201 : 204]).toContain(status);
    const marks = gms.marks.size;
    const state = await storedState(path, regroup);
    if (phase) expect([state, Math.min(marks, phase[1]), status !== undefined]).toEqual(phase);
    phases.push(`${operation}: ${state}, ${marks} marks, ${status ? 'answered' : 'unanswered'}`);
    gms.release();

    gateway = await start();
    const inEffect = (await expectAgreement(gateway, gms)).includes(regroup);
    expect(inEffect).toBe(status ? operation === 'create' : state === 'active');
    if (inEffect) expect((await gateway.remove(regroup)).status).toBe(204);
  }

  /** The partner repeats what got no answer. Whatever got one must have lasted. */
  async function duringTheirs(round, delayMs) {
    const regroup = propose(`patch-${round}`, 'fire ems police@mcx');
    const [step, before, after] = round % 2 ? ['teardown', regroup.id, null] : ['notification', null, regroup.id];
    if (before) expect((await gms.form(regroup)).status).toBe(200);
    const groups = ids('fire ems');
    const asked = groups.map((group) => gms.ask(step, group, regroup).catch(() => undefined));
    if (round % 4 >= 2) await Promise.race(asked);
    await kill(delayMs);
    const answers = await Promise.all(asked);
    phases.push(`partner's ${step}: ${answers.filter(Boolean).length} answered`);

    gateway = await start();
    for (const [index, group] of groups.entries()) {
      const mark = async () => (await gateway.get(`groups/${encodeURIComponent(group)}`)).regroup;
      expect(answers[index] ? [after] : [before, after]).toContain(await mark());
      expect([(await gms.ask(step, group, regroup)).status, await mark()]).toEqual([200, after]);
    }
    await gms.tearDown(regroup);
  }

  const delays = fc.sample(fc.noBias(fc.nat(8)), { seed, numRuns: ROUNDS * POINTS.length });
  for (let round = 0; round < ROUNDS; round++) {
    for (const point of POINTS) {
      await (point[0] === 'partner' ? duringTheirs(round + seed, delays.pop()) : duringOurs(point, delays.pop()));
      expect([await gateway.get('regroups'), gms.marks.size]).toEqual([{ regroups: [standing] }, 0]);
    }
  }
  return phases;
}

test(
  'SIGKILL loses no acknowledged regroup and leaves no half-made one',
  { timeout: 900_000 },
  async ({ annotate }) => {
    const phases = (await Promise.all(Array.from({ length: LANES }, (_, seed) => lane(seed)))).flat().sort();
    expect(phases).toHaveLength(100);
    for (const phase of new Set(phases)) await annotate(`${phases.filter((it) => it === phase).length} x ${phase}`);
  },
);
