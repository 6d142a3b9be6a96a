import { once } from 'node:events';
import { connect } from 'node:net';
import { describe, expect, onTestFinished, test } from 'vitest';
import { parseConfig } from '../../src/config/load.js';
import { writeDocumentRequest, writeRegroupRequest } from '../../src/mcx/bodies/gmop.js';
import { readGroupDocument } from '../../src/mcx/bodies/group-document.js';
import { startGmsServer } from '../../src/mcx/gms/server.js';
import { readXcapTarget, xcapPath } from '../../src/mcx/gms/xcap-uri.js';
import { createLog } from '../../src/telemetry/log.js';
import { Metrics } from '../../src/telemetry/metrics.js';
import { eventually, group, groupId, startSimulators } from '../support/network.js';
import { DOCUMENTS, EMS, FIRE, GMOP, http, LAW, nodeOf, PATCH, startGms } from './support.js';

const checkOf = (gms) => writeRegroupRequest('group-regroup-check', gms.regroup('patch', [FIRE, EMS])).text;

test('a node is found however its URI is written', async () => {
  const { gms, xcap } = await startGms();
  const plain = nodeOf(FIRE);
  for (const path of [
    plain,
    `${plain}?xmlns(mcpttgi=urn:3gpp:ns:mcpttGroupInfo:1.0)`,
    `/xcap-root${encodeURI(plain)}`,
    plain.split('/').map(encodeURIComponent).join('/').replace('~~', '%7E%7e'),
    plain.replace('mcpttgi:', 'gi:').replaceAll('"', "'").replace('iwf.example', 'IWF.example'),
  ]) {
    expect((await xcap('POST', path, { headers: GMOP, body: checkOf(gms) })).status, path).toBe(200);
  }
});

test("an ID with the URI's own punctuation comes through", () => {
  const target = { group: "sip:a/b?c%20&d'@iwf.example.org", regroup: "sip:e/~~/f?&amp;'@[::1]" };
  expect(readXcapTarget(xcapPath(target))).toEqual(target);
});

test('bad input is answered with its cause, is counted, and changes nothing', async () => {
  const { gms, xcap, metric, regroups } = await startGms();
  const good = checkOf(gms).replaceAll('regroup-check', 'regroup-notification');
  const post = (body, path = nodeOf(FIRE), headers = GMOP) => ['POST', path, { headers, body }];
  const cases = [
    [400, /not well-formed/, post(good.slice(0, 200))],
    [400, /not well-formed/, post('')],
    [400, /DOCTYPE/, post(good.replace('<document', '<!DOCTYPE document []><document'))],
    [400, /root is not document/, post(good.replace('mcpttGMOP', 'other'))],
    [400, /holds none of/, post(good.replaceAll('regroup-notification', 'regroup-creation'))],
    [400, /has no on-network-regrouped/, post(good.replaceAll('on-network-regrouped', 'other'))],
    [400, /requestor is missing/, post(good.replace('-requestor', '-other'))],
    [400, /not a SIP URI/, post(good.replace(EMS, '&lt;b>'))],
    [400, /0 to 255/, post(good.replace('priority>0<', 'priority>256<'))],
    [400, /protect-media .* not a boolean/, post(good.replace('media>false<', 'media>yes<'))],
    [400, /lmr-e2ee is/, post(good.replace('not-permitted', 'sometimes'))],
    [400, /node of sip:patch/, post(good, nodeOf(FIRE, 'sip:other@mcx.example.org'))],
    [400, /node of sip:patch/, post(good, DOCUMENTS + FIRE)],
    [400, /not among the constituents/, post(good, nodeOf(LAW))],
    [400, /not to a node/, post(writeDocumentRequest().text)],
    [400, /percent-encoding/, ['GET', `${DOCUMENTS}%ff`]],
    [404, /only documents below/, ['GET', '/']],
    [404, /no group/, ['GET', DOCUMENTS + groupId('nobody')]],
    [404, /no group/, ['GET', DOCUMENTS + EMS]],
    [404, /only node served/, ['GET', `${DOCUMENTS}${FIRE}/~~/group/list-service/list`]],
    [405, /POST, DELETE/, ['PUT', nodeOf(FIRE), { body: good }]],
    [405, /GET, HEAD, POST/, ['DELETE', DOCUMENTS + FIRE]],
    [413, /over 65536 bytes/, post(good + ' '.repeat(70_000))],
    [415, /Content-Type must be/, post(good, nodeOf(FIRE), { 'content-type': 'text/xml' })],
  ];
  for (const [status, cause, request] of cases) {
    expect(await xcap(...request)).toMatchObject({ status, text: expect.stringMatching(cause) });
  }
  expect(await metric('iwf_bad_input_total', { link: 'mcx' })).toBe(cases.length);
  expect(await regroups()).toEqual([]);
  expect((await xcap(...post(good))).status).toBe(200);
});

test('bytes that are not HTTP are counted, and a request left unfinished does not hold up a stop', async () => {
  const { gateway, metric } = await startGms();
  const [garbled, unfinished] = [connect(gateway.gms), connect(gateway.gms).on('error', () => undefined)];
  unfinished.write(`POST ${DOCUMENTS}${FIRE} HTTP/1.1\r\nHost: a\r\nContent-Length: 9\r\n\r\n`);
  garbled.write('hello\r\n\r\n');
  expect(String(await once(garbled, 'data'))).toMatch(/^HTTP\/1.1 400/);
  await eventually(() => metric('iwf_bad_input_total', { reason: 'gms-not-http' })).toBe(1);
  await gateway.close();
});

test("only a partner's hosts are served, and each speaks for its own domain", async () => {
  const partners = [
    { domain: 'mcx.example.org', sip: 'sip:127.0.0.2', hosts: ['127.0.0.3'], gms: 'http://127.0.0.4/' },
    { domain: 'other.example.org', sip: 'sip:127.0.0.5', gms: 'http://localhost/' },
  ].map((partner) => ({ ...partner, mayRegroup: [`sip:*@${partner.domain}`] }));
  const { gms, xcap, metric } = await startGms({ mcx: { partners } });
  const from = async (last, ...request) => {
    const [method = 'POST', options = { headers: GMOP, body: checkOf(gms) }] = request;
    const { status, text } = await xcap(method, nodeOf(FIRE), { ...options, localAddress: `127.0.0.${last}` });
    return /<code>(.*)<\/code>/.exec(text)?.[1] ?? status;
  };
  expect([await from(2), await from(3), await from(4)]).toEqual([200, 200, 200]);
  expect([await from(5), await from(1), await from(5, 'DELETE', {})]).toEqual(Array(3).fill('not-authorised'));
  expect([await from(6), await from(6, 'DELETE', {})]).toEqual(['unknown-host', 'unknown-host']);
  expect((await xcap('GET', DOCUMENTS + FIRE, { localAddress: '127.0.0.6' })).status).toBe(403);
  expect(await metric('iwf_bad_input_total', { reason: 'gms-unknown-host' })).toBe(3);
});

test("store trouble is a 503 that keeps the gateway's paths to itself, and a fault is a 500", async () => {
  const { networks, text } = await startSimulators();
  const registry = {
    mark: async () => ({ code: 'store-unavailable', detail: '/var/lib/iwf/iwf.sqlite: the disk is full' }),
    check: () => Promise.reject(new Error('broken')),
  };
  const services = { config: parseConfig(text), registry, metrics: new Metrics(), log: createLog('silent') };
  const server = await startGmsServer({ host: '127.0.0.1', port: 0 }, services);
  onTestFinished(server.close);
  const { gms } = networks;
  gms.connect(server.address);
  const answer = await gms.ask('notification', FIRE, gms.regroup('patch', [FIRE, EMS]));
  expect(answer).toMatchObject({ status: 503, code: 'store-unavailable' });
  expect(answer.text).not.toContain('/var');
  expect((await http(server.address, 'POST', nodeOf(FIRE), { headers: GMOP, body: checkOf(gms) })).status).toBe(500);
});

describe('a group document', () => {
  const CREW = groupId('crew');
  const [CHIEF, CADET] = ['chief', 'cadet'].map(groupId);
  const settings = { name: '<Crew & "co">', call: 'chat', priority: 7, services: ['mcptt', 'mcdata'] };
  const crew = group('crew', 103, {
    ...settings,
    lmrE2ee: 'permitted',
    codecs: ['IMBE', 'AMR-WB'],
    members: [CHIEF, CADET, 'sip:*@mcx.example.org'],
    listenOnly: [CADET],
  });
  const withoutMembers = { headers: GMOP, body: writeDocumentRequest().text };

  test('states the settings, and its ETag follows the mark', async () => {
    const { gms, xcap } = await startGms({ groups: [crew] });
    const { text, headers } = await xcap('GET', DOCUMENTS + CREW);
    expect(headers['content-type']).toBe('application/vnd.oma.poc.groups+xml');
    expect(text).toContain('on-network-invite-members>false<');
    expect(readGroupDocument(text)).toEqual({
      temporary: false,
      priority: 7,
      security: { media: false, floor: false },
      services: ['mcptt', 'mcdata'],
      lmrE2ee: 'permitted',
      codecs: ['IMBE', 'AMR-WB'],
    });
    const again = () => xcap('GET', DOCUMENTS + CREW, { headers: { 'if-none-match': headers.etag } });
    expect((await again()).status).toBe(304);
    await gms.form(gms.regroup('patch', [CREW, EMS]));
    expect(readGroupDocument((await again()).text).regroupedIn).toBe(PATCH);
    expect((await xcap('GET', DOCUMENTS + PATCH)).status).toBe(404);
  });

  test('exists for our temporary group while that does', async () => {
    const { api, xcap } = await startGms();
    const { id } = await api('POST', 'regroups', { groups: [FIRE, LAW], priority: 4 });
    expect(readGroupDocument((await xcap('GET', DOCUMENTS + id)).text)).toMatchObject({ temporary: true, priority: 4 });
    await api('DELETE', `regroups/${encodeURIComponent(id)}`);
    expect((await xcap('GET', DOCUMENTS + id)).status).toBe(404);
  });

  const sharing = ['mcx', 'other'].map((name) => ({
    domain: `${name}.example.org`,
    sip: 'sip:127.0.0.1:9',
    trusted: name === 'mcx',
    mayRegroup: [`sip:*@${name}.example.org`],
  }));

  test.each([
    ['a partner that is not trusted', {}],
    ['a host that a trusted partner shares with another', { mcx: { partners: sharing } }],
  ])('names none of our users to %s, and nor does a refusal', async (_, changes) => {
    const { api, xcap, gms } = await startGms({ groups: [crew], ...changes });
    const { id } = await api('POST', 'regroups', { groups: [CREW, FIRE] });
    const answers = [
      await xcap('GET', DOCUMENTS + CREW),
      await xcap('POST', DOCUMENTS + CREW, withoutMembers),
      await xcap('GET', DOCUMENTS + id),
      await gms.form(gms.regroup('patch', [CREW, EMS])),
      await gms.tearDown(gms.regroup('patch', [CREW], { id })),
    ];
    expect(answers.map(({ status }) => status)).toEqual([200, 200, 200, 403, 403]);
    for (const { text } of answers) expect(text).not.toMatch(/chief|cadet|desk|<list>/);
  });

  test('lists the members to a trusted partner that asks for them', async () => {
    const { xcap } = await startGms({ groups: [crew], partner: { trusted: true } });
    const { text } = await xcap('GET', DOCUMENTS + CREW);
    const entries = [...text.matchAll(/<entry uri="(.*?)">(<mcpttgi:on-network-recvonly)?/g)];
    expect(entries.map(([, id, listenOnly]) => [id, Boolean(listenOnly)])).toEqual([
      [CHIEF, false],
      [CADET, true],
    ]);
    expect((await xcap('POST', DOCUMENTS + CREW, withoutMembers)).text).not.toMatch(/chief|cadet/);
  });
});
