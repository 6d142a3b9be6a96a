// The regroup service alone, between a store and a partner that are kept in memory and can be made to fail.

import { pino } from 'pino';
import { onTestFinished, vi } from 'vitest';
import { parseConfig } from '../../src/config/load.js';
import { RegroupService } from '../../src/regroup/service.js';
import { StoreError } from '../../src/store/types.js';
import { Events } from '../../src/telemetry/events.js';
import { Metrics } from '../../src/telemetry/metrics.js';
import { DOCUMENTS, id, ids } from './cases.js';
import { settings } from './settings.js';

export const REFUSED = { result: 'refused', code: 'their-code', detail: 'HTTP 403' };
export const silence = (signal) =>
  new Promise((resolve) =>
    signal.addEventListener('abort', () => resolve({ result: 'unreachable', detail: 'no answer' })),
  );

/** What outlasts a restart. `steps` has each write and message in order; `faults` replaces the steps that it names. */
export function world() {
  const self = { records: new Map(), marks: new Map(), history: [], steps: [], faults: {}, emergencies: new Set() };
  const write = async (step, events = [], change) => {
    await null;
    if (await self.faults[step]?.()) throw new StoreError('the disk is full');
    change();
    self.steps.push(step);
    self.history.push(...events);
  };
  const message = (step, act) => async (group, regroup, signal) => {
    self.steps.push(step);
    await null;
    const outcome = await self.faults[step]?.(signal, group);
    if (outcome) return outcome;
    act(group, regroup.id);
    return { result: 'ok' };
  };
  self.store = {
    regroups: async () => structuredClone([...self.records.values()]),
    putRegroup: (record, events) => write(record.state, events, () => self.records.set(record.regroup.id, record)),
    deleteRegroup: (regroup, events) => write('erase', events, () => self.records.delete(regroup)),
  };
  self.gms = {
    describe: async (group, signal) => {
      self.steps.push('describe');
      return (
        (await self.faults.describe?.(signal)) ??
        (DOCUMENTS[group] ? { result: 'ok', group: DOCUMENTS[group] } : { result: 'unknown' })
      );
    },
    check: message('check', () => undefined),
    notify: message('notify', (group, regroup) => self.marks.set(group, regroup)),
    tearDown: message('tearDown', (group, regroup) => self.marks.get(group) === regroup && self.marks.delete(group)),
  };
  return self;
}

export async function startService(around = world(), changes = {}) {
  const config = parseConfig(settings(changes));
  const logged = [];
  const published = [];
  const events = new Events();
  events.subscribe((event) => published.push(event));
  const apply = vi.fn(({ action }) => around.steps.push(action));
  const service = await RegroupService.load({
    config,
    store: around.store,
    gms: around.gms,
    sip: () => around.gms,
    events,
    metrics: new Metrics(),
    log: pino({}, { write: (line) => logged.push(JSON.parse(line)) }),
    apply,
    inEmergency: (group) => around.emergencies.has(group),
  });
  onTestFinished(() => service.close());
  service.restore();
  const operator = (name = 'dispatch') => config.operators.find((candidate) => candidate.id === id(name));
  return {
    ...around,
    around,
    service,
    apply,
    logged,
    published,
    operator,
    create: (names, request) => service.create(operator(), { groups: ids(names), ...request }),
    remove: (record, by) => service.delete(operator(by), record.regroup.id),
  };
}
