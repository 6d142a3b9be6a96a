import { expect, test } from 'vitest';
import { eventually } from '../support/network.js';
import { FAR, POLICE, positionOf, startFarServer } from './far-server.js';

const bye = (queue) => ({
  body: {
    type: 'application/vnd.3gpp.mcptt-info+xml',
    text: `<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params><anyExt>
      <queue xmlns="urn:x-lmr-mcx-iwf:extension:1">${queue}</queue></anyExt></mcptt-Params></mcpttinfo>`,
  },
});

/** Three of our members wait at the master, behind a talker of its own. */
async function queuedAtMaster(settings) {
  const network = await startFarServer(settings);
  const { far, join } = network;
  const calls = await Promise.all(['a', 'b', 'c'].map((name) => join(name, 'fire')));
  const dialog = await far.inviteAsMaster();
  const references = [];
  for (const [i, call] of calls.entries()) {
    const asking = call.request();
    const { track } = await far.floor('request', ({ track }) => !references.includes(track.references[0]));
    references.push(track.references[0]);
    far.media.sendFloor({ type: 'queue-position-info', queue: { position: 11 + i, priority: 0 }, track });
    await asking;
  }
  const order = () => calls.map((call) => (call.hasFloor ? 'talks' : positionOf(call)));
  return { ...network, dialog, references, order };
}

test('the master hands a slave its own requests, in order, with their ages and who was displaced', async () => {
  const { far, join, regroup, tearDown } = await startFarServer();
  const [engine, pump] = await Promise.all([join('engine', 'fire'), join('pump', 'fire')]);
  await engine.request({ priority: 9 });
  const id = await regroup(['fire', POLICE]);
  const dialog = await far.answerAsSlave();
  const text = `<mcptt-floor-request xmlns="urn:3gpp:ns:mcpttFloorRequest:1.0"><user-id>sip:one@${FAR}</user-id>
    <track-info><queueing-capability>1</queueing-capability><floor-participant-reference>1</floor-participant-reference>
    </track-info><anyExt><ages xmlns="urn:x-lmr-mcx-iwf:extension:1"><age reference="3">60000</age></ages></anyExt>
    </mcptt-floor-request>`;
  await dialog.request('INFO', { body: { type: 'application/vnd.3gpp.mcptt-floor-request+xml', text } });
  await pump.request();
  for (const reference of [2, 3]) {
    const track = { queueing: true, participantType: 'unknown', references: [reference] };
    far.media.sendFloor({ type: 'request', user: `sip:user-${reference}@${FAR}`, track });
    await far.floor('queue-position-info', (message) => message.track.references[0] === reference);
  }
  await tearDown(id);
  const requests = [...(await far.byes.next()).body.text.matchAll(/reference="(\d+)" age="(\d+)"( displaced)?/g)];
  expect(requests.map(([, reference, age, displaced]) => [reference, age >= 60_000, !!displaced])).toEqual([
    ['1', false, true],
    ['3', true, false],
    ['2', false, false],
  ]);
});

test("a slave sets its queue right by the master's", async () => {
  const { dialog, references, order } = await queuedAtMaster();
  const [a, b, c] = references;
  const unknown = '<request reference="4000000000" age="1"/>';
  await dialog.end(
    bye(`<request reference="${c}" age="5" displaced="true"/><request reference="${b}" age="70"/>${unknown}
      <request reference="${a}" age="70"/>`),
  );
  await eventually(order).toEqual([2, 1, 'talks']);
});

test.each([
  ['has no extension', {}, 0],
  ['sends a queue that cannot be read', bye('<request reference="x" age="1"/>'), 1],
])('a slave goes by its own copy if the master %s', async (_, content, faults) => {
  const { dialog, order, metric } = await queuedAtMaster();
  await dialog.end(content);
  await eventually(order).toEqual(['talks', 1, 2]);
  expect(await metric('iwf_bad_input_total')).toBe(faults);
});

test('a slave serves its queue after a teardown that no BYE follows', async () => {
  const { unmark, order } = await queuedAtMaster();
  await unmark();
  await eventually(order).toEqual(['talks', 1, 2]);
});

test('a slave whose master vanishes serves the requests that were queued there, in order', async () => {
  const { far, order } = await queuedAtMaster({ mcx: { timers: { t104: 0.1 } } });
  far.silent = true;
  far.media.close();
  await eventually(order).toEqual(['talks', 1, 2]);
}, 30_000);
