import { readFileSync } from 'node:fs';
import { expect, it, onTestFinished } from 'vitest';
import { listen, readText } from '../../src/mcx/gms/http.js';
import { readRegroupNotice, REGROUP_NOTICE_TYPE, writeRegroupNotice } from '../../src/mcx/bodies/regroup-notice.js';
import { DOCUMENTS, EMS, FIRE, GMOP, LAW, nodeOf, operators, reach, startGms } from '../gms/support.js';
import { record } from '../store/contract.js';
import { group, groupId, partnerGroup, startNetwork } from '../support/network.js';
import { faultsOf } from '../support/schemas.js';
import { conformance, vectorPath } from '../support/vectors.js';

const sample = (name) => readFileSync(vectorPath('mcptt', 'constructed', `${name}.xml`), 'utf8');

/** Valid as it is, and invalid with a wrong value of ours, so the schema did reach the extension. */
function expectValid(text) {
  expect(faultsOf(text)).toBe('');
  if (!text.includes('urn:x-lmr-mcx-iwf')) return;
  expect(faultsOf(text.replace(/<(lmr-e2ee|code)>/, '<$1>?'))).toMatch(/lmr-e2ee|code/);
}

conformance('group management bodies against the schemas', () => {
  it('what the gateway asks of a partner', async () => {
    const sent = [];
    const partner = await listen({ host: '127.0.0.1', port: 0 }, async (request, response) => {
      sent.push(await readText(request, 65536));
      response.writeHead(request.url.includes('~~') ? 200 : 404).end();
    });
    onTestFinished(partner.close);
    const gms = `http://127.0.0.1:${partner.address.port}`;
    const { api } = await startGms({ groups: [partnerGroup('ems')], partner: { gms } });
    await api('POST', 'regroups', { groups: [FIRE, 'sip:unlisted@mcx.example.org'] });
    await api('POST', 'regroups', { groups: [FIRE, EMS], broadcast: true, lmrE2ee: 'permitted' });
    const bodies = sent.filter(Boolean);
    expect(bodies.map((text) => /<request><([\w-]+)/.exec(text)[1])).toEqual([
      'get-excluding-memberlist',
      'group-regroup-check',
      'group-regroup-notification',
    ]);
    bodies.forEach(expectValid);
    expect(faultsOf(bodies[1].replace('priority>0<', 'priority>256<'))).toMatch(/on-network-group-priority/);
  });

  it('what the gateway answers', async () => {
    const members = [groupId('chief'), groupId('cadet')];
    const services = ['mcptt', 'mcdata', 'mcvideo'];
    const crew = group('crew', 103, { name: 'A & <B>', members, listenOnly: [members[1]], services });
    const { api, xcap, gms } = await startGms({ groups: [crew], partner: { trusted: true } });
    const { id } = await api('POST', 'regroups', { groups: [crew.id, FIRE], broadcast: true });
    const answers = await Promise.all([crew.id, LAW, id, EMS].map((each) => xcap('GET', DOCUMENTS + each)));
    answers.push(await gms.form(gms.regroup('patch', [FIRE, EMS])));
    expect(answers.map(({ status }) => status)).toEqual([200, 200, 200, 404, 403]);
    for (const { text } of answers) expectValid(text);
  });

  it('the notices to members', () => {
    const { regroup } = record('patch');
    const [create, remove] = ['create', 'remove'].map((action) =>
      writeRegroupNotice({ action, regroup, securityLowered: true }),
    );
    for (const { text } of [create, remove]) expectValid(text);
    expect(readRegroupNotice([create])).toMatchObject({
      groups: regroup.groups,
      extension: { broadcast: true, lmrE2ee: 'permitted', codecs: regroup.codecs, securityLowered: true, priority: 7 },
    });
  });
});

conformance('the constructed regroup samples', () => {
  const [PATCH, RADIO] = ['sip:patch-7@mc.example.org', groupId('tg-2001')];
  const groups = ['sip:fire-1@mc.example.org', RADIO];

  it('a check and a notification form a regroup', async () => {
    const partner = { domain: 'mc.example.org', mayRegroup: ['sip:dispatcher@mc.example.org'] };
    const settings = { groups: [{ id: RADIO }], operators: operators(), regroup: { allowForeignGroups: true } };
    const { xcap, regroups } = reach(await startNetwork({ ...settings, partner }));
    const post = (name) => xcap('POST', nodeOf(RADIO, PATCH), { headers: GMOP, body: sample(name) });
    expect([(await post('gmop-check')).status, await regroups()]).toEqual([200, []]);
    expect((await post('gmop-notification')).status).toBe(200);
    expect(await regroups()).toMatchObject([{ id: PATCH, creator: partner.mayRegroup[0], groups, priority: 10 }]);
    expect((await post('gmop-creation')).status).toBe(400);
  });

  it.each([
    ['regroup-create-groups', { action: 'create', groups, users: [] }],
    ['regroup-create-users', { action: 'create', groups: [], users: [groupId('unit-1001')] }],
    ['regroup-remove', { action: 'remove', groups: [], users: [] }],
  ])('%s is read', (name, expected) => {
    expect(readRegroupNotice([{ type: REGROUP_NOTICE_TYPE, text: sample(name) }])).toEqual({
      id: PATCH,
      preconfiguredGroup: 'sip:template-1@mc.example.org',
      ...expected,
    });
  });
});
