import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { readTalkerReport } from '../../src/mcx/bodies/floor-request.js';
import { followCall, POLICE, startFarServer } from '../regroup-calls/far-server.js';
import { groupId } from '../support/network.js';
import { faultsOf } from '../support/schemas.js';
import { conformance, vectorPath } from '../support/vectors.js';

/** Valid as it is, and invalid once spoilt, so the schema did reach that part. */
function expectValid(text, part, spoilt) {
  expect(faultsOf(text)).toBe('');
  expect(text).toContain(part);
  expect(faultsOf(text.replace(part, spoilt))).not.toBe('');
}

conformance('the bodies of a merge', () => {
  test("a slave's INFO passes the schemas", async () => {
    const { far, join } = await startFarServer();
    for (const name of ['engine', 'pump']) await (await join(name, 'fire')).request();
    await far.inviteAsMaster();
    expectValid((await far.requests.next(({ method }) => method === 'INFO')).body.text, 'reference="', 'reference="x');
  });

  test("a master's participant list and BYE pass the schemas", async () => {
    const { far, mcx, join, regroup, tearDown } = await startFarServer();
    const [engine, pump] = await Promise.all([join('engine', 'fire'), join('pump', 'fire')]);
    await pump.session.update({ direction: 'inactive' });
    await engine.request();
    const id = await regroup(['fire', POLICE]);
    await far.answerAsSlave();
    const info = { requestUri: groupId('fire'), callingUser: mcx.user('engine').id };
    const { notices } = await followCall(mcx.signalling, info);
    expectValid((await notices.next()).text, 'on-hold', 'parked');

    far.media.sendFloor({ type: 'request', track: { queueing: true, participantType: 'unknown', references: [5] } });
    await far.floor('queue-position-info');
    await tearDown(id);
    expectValid((await far.byes.next()).body.text, 'age="', 'age="x');
  });

  test('the sample INFO is read', () => {
    const text = readFileSync(vectorPath('mcptt', 'constructed', 'floor-request-info.xml'), 'utf8');
    expect(readTalkerReport([{ type: 'application/vnd.3gpp.mcptt-floor-request+xml', text }])).toMatchObject({
      priority: 7,
      user: 'sip:unit-1001@iwf.example.org',
      track: { queueing: true, references: [16909060] },
    });
  });
});
