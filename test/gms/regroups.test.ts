import { describe, expect, test } from 'vitest';
import { eventually, group, groupId, radioId, runGateway, speech, startNetwork } from '../support/network.js';
import { mediaPorts } from '../support/ports.js';
import { EMS, FIRE, LAW, operators, PATCH, reach, startGms } from './support.js';

const ODD = groupId('odd');
const secret = { lmrE2ee: 'mandatory', codecs: ['IMBE'] };
const odd = (settings, talkgroup = 103) => ({ groups: [group('odd', talkgroup, settings)] });

/** Both steps are refused, counted and recorded, and nothing changes. */
async function expectRefusal({ gms, regroups, metric, markOn, api }, code, regroup, atFault) {
  const state = async () => [await regroups(), await markOn(FIRE), await markOn(LAW)];
  const before = await state();
  for (const step of ['check', 'notification']) {
    const answer = await gms.ask(step, regroup.groups[0], regroup);
    expect(answer).toMatchObject({ status: 403, code, ...(atFault && { group: atFault }) });
    expect(answer.detail).not.toBe('');
  }
  expect(await state()).toEqual(before);
  expect(await metric('iwf_regroup_refusals_total', { code, origin: 'gmop' })).toBe(2);
  const recorded = async () => (await api('GET', 'history?type=regroup-refused')).entries.map((entry) => entry.code);
  await eventually(recorded).toEqual([code, code]);
}

describe('a partner is refused', () => {
  test.each([
    ['not-authorised', {}, [FIRE, EMS], { creator: 'sip:medic@mcx.example.org' }],
    ['not-authorised', {}, [FIRE, EMS], { id: 'sip:patch@other.example.org' }],
    ['not-authorised', {}, [FIRE, EMS], { id: groupId('patch') }],
    ['not-authorised', {}, [FIRE, EMS], { creator: groupId('desk') }],
    ['regroup-disabled', { regroup: { enabled: false } }, [FIRE, EMS]],
    ['regroup-disabled', odd({ regroup: false }), [FIRE, ODD], {}, ODD],
    ['too-few-groups', {}, [FIRE, FIRE]],
    ['unknown-group', {}, [FIRE, ODD], {}, ODD],
    ['unknown-group', {}, [ODD, FIRE], {}, ODD],
    ['unknown-group', {}, [EMS, FIRE], {}, EMS],
    ['no-common-service', {}, [FIRE, EMS], { services: ['mcptt', 'mcvideo'] }, FIRE],
    ['foreign-group-not-allowed', { regroup: { allowForeignGroups: false } }, [FIRE, EMS], {}, EMS],
    ['priority-out-of-bounds', { regroup: { priority: { max: 100 } } }, [FIRE, EMS], { priority: 101 }],
    ['security-unavailable', {}, [FIRE, EMS], { security: { media: true, floor: false } }],
    ['security-unavailable', {}, [FIRE, EMS], { security: { media: false, floor: true } }],
    ['security-unavailable', { regroup: { requireProtection: true } }, [FIRE, EMS]],
    ['codec-unavailable', {}, [FIRE, EMS], { codecs: ['opus'] }],
    ['e2ee-conflict', odd(secret), [FIRE, ODD], { lmrE2ee: 'permitted' }],
    ['e2ee-required', odd(secret), [ODD, EMS], {}, ODD],
    ['e2ee-not-permitted', {}, [FIRE, EMS], secret, FIRE],
    ['lmr-codec-required', odd(secret), [ODD, EMS], { lmrE2ee: 'mandatory' }, ODD],
    ['no-common-vocoder', odd(secret), [ODD, EMS], { lmrE2ee: 'mandatory', codecs: ['TETRA'] }, ODD],
  ])('%s (case %#)', async (code, settings, groups, terms = {}, atFault = undefined) => {
    const network = await startGms(settings);
    await expectRefusal(network, code, network.gms.regroup('patch', groups, terms), atFault);
  });

  test('temporary-group and already-regrouped', async () => {
    const network = await startGms(odd());
    const { id } = await network.api('POST', 'regroups', { groups: [LAW, ODD] });
    await expectRefusal(network, 'temporary-group', network.gms.regroup('patch', [FIRE, id]), id);
    expect(await network.gms.form(network.gms.regroup('patch', [FIRE, LAW]))).toMatchObject({
      code: 'already-regrouped',
      group: LAW,
    });
    expect([await network.markOn(FIRE), await network.markOn(LAW)]).toEqual([undefined, id]);
  });

  test('already-regrouped at the notification, after a check that passed', async () => {
    const network = await startGms();
    const { gms } = network;
    const [first, second] = ['patch', 'rival'].map((name) => gms.regroup(name, [FIRE, EMS]));
    expect((await gms.ask('check', FIRE, second)).status).toBe(200);
    expect((await gms.form(first)).status).toBe(200);
    await expectRefusal(network, 'already-regrouped', second, FIRE);
  });

  test('emergency-in-progress', async () => {
    const network = await startGms();
    const medic = network.mcx.user('medic');
    await medic.affiliate(FIRE);
    await medic.call(FIRE, { emergency: true, implicit: true });
    await expectRefusal(network, 'emergency-in-progress', network.gms.regroup('patch', [FIRE, EMS]), FIRE);
  });

  test('e2ee-required, if it does not have the extension and so cannot ask for E2EE', async () => {
    const network = await startGms(odd(secret));
    network.gms.extension = false;
    await expectRefusal(network, 'e2ee-required', network.gms.regroup('patch', [ODD, EMS], secret), ODD);
  });

  test("the right to speak for another domain's user, at the start", async () => {
    await expect(startGms({ partner: { mayRegroup: [groupId('desk')] } })).rejects.toThrow(/only for its own users/);
  });

  test("the teardown of another system's regroup", async () => {
    const { gms, api, markOn } = await startGms();
    const { id } = await api('POST', 'regroups', { groups: [FIRE, LAW] });
    const answer = await gms.tearDown(gms.regroup('patch', [FIRE, LAW], { id }));
    expect(answer).toMatchObject({ status: 403, code: 'not-authorised' });
    expect(await markOn(FIRE)).toBe(id);
  });
});

describe("a partner's regroup", () => {
  test('is stored by the notification alone, and repeats are harmless', async () => {
    const { gms, regroups, markOn, api } = await startGms();
    const regroup = gms.regroup('patch', [FIRE, LAW, EMS], { broadcast: true, priority: 9, lmrE2ee: 'permitted' });
    const twice = async (step, id) => {
      const answers = await Promise.all([gms.ask(step, id, regroup), gms.ask(step, id, regroup)]);
      expect(answers.map(({ status }) => status)).toEqual([200, 200]);
      return [await markOn(FIRE), await markOn(LAW)];
    };
    expect(await twice('check', FIRE)).toEqual([undefined, undefined]);
    expect(await regroups()).toEqual([]);
    expect(await twice('notification', FIRE)).toEqual([PATCH, undefined]);
    expect(await twice('notification', LAW)).toEqual([PATCH, PATCH]);
    expect(await twice('check', LAW)).toEqual([PATCH, PATCH]);
    expect(await regroups()).toMatchObject([{ id: PATCH, broadcast: true, priority: 9, lmrE2ee: 'permitted' }]);
    expect(await twice('teardown', FIRE)).toEqual([undefined, PATCH]);
    expect(await twice('teardown', LAW)).toEqual([undefined, undefined]);
    const { entries } = await api('GET', `history?group=${PATCH}`);
    expect(entries.map(({ type }) => type)).toEqual(['regroup-deleted', 'regroup-created']);
  });

  test('has the defaults without the extension', async () => {
    const { gms, regroups } = await startGms();
    gms.extension = false;
    expect((await gms.form(gms.regroup('patch', [FIRE, EMS], { broadcast: true }))).status).toBe(200);
    expect(await regroups()).toMatchObject([{ broadcast: false, lmrE2ee: 'not-permitted', codecs: ['AMR-WB'] }]);
  });

  test('survives a restart, and so does its teardown', async () => {
    const { gms, gateway, text, regroups } = await startGms();
    const regroup = gms.regroup('patch', [FIRE, EMS], { broadcast: true });
    await gms.form(regroup);
    const before = await regroups();
    await gateway.close();

    const second = reach(await runGateway(text));
    expect([await second.markOn(FIRE), await second.regroups()]).toEqual([PATCH, before]);
    gms.connect(second.gateway.gms);
    expect((await gms.tearDown(regroup)).status).toBe(200);
    await second.gateway.close();

    expect(await reach(await runGateway(text)).markOn(FIRE)).toBeUndefined();
  });
});

test('our regroup forms and ends at a partner that ignores the extension', async () => {
  const { gms, api } = await startGms();
  gms.extension = false;
  const { status, id } = await api('POST', 'regroups', { groups: [FIRE, EMS], broadcast: true });
  expect([status, gms.marks.get(EMS)?.id]).toEqual([201, id]);
  expect((await api('DELETE', `regroups/${encodeURIComponent(id)}`)).status).toBe(204);
  expect(gms.marks.size).toBe(0);
  expect(gms.requests.all.map(({ step }) => step)).toEqual(['document', 'check', 'notification', 'teardown']);
});

test('the history has who talked and who regrouped, after a restart too', async () => {
  const { gateway, text, rfss, gms } = await startGms();
  await gms.form(gms.regroup('patch', [LAW, EMS]));
  await rfss.talk({ talkgroup: 101, unit: 1007, frames: speech('IMBE', 5) });
  await gateway.close();
  const { entries } = await reach(await runGateway(text)).api('GET', 'history');
  expect(entries.filter(({ type }) => type !== 'speech-unheard')).toMatchObject([
    { type: 'talk-ended', group: FIRE, user: radioId(1007) },
    { type: 'regroup-created', regroup: PATCH, user: 'sip:dispatch-1@mcx.example.org' },
  ]);
});

test('two gateways form and tear down a regroup from either end', async () => {
  const { first } = mediaPorts(4);
  const sites = ['north', 'south'].map((name, index) => {
    const [domain, host] = [`${name}.example.org`, `127.0.0.${index + 2}`];
    return { domain, host, sip: `${host}:${first + index}`, gms: `${host}:${first + 2 + index}` };
  });
  const start = async (own, other) => {
    const partner = { domain: other.domain, sip: `sip:${other.sip}`, gms: `http://${other.gms}/xcap/` };
    const partners = [{ ...partner, defersFloor: true, mayRegroup: [`sip:desk@${other.domain}`] }];
    const [id, closed] = ['fire', 'closed'].map((name) => `sip:${name}@${own.domain}`);
    const network = await startNetwork({
      host: own.host,
      operators: operators(own.domain),
      mcx: { domain: own.domain, sip: { listen: own.sip }, gms: { listen: own.gms }, partners },
      regroup: { allowForeignGroups: true },
      groups: [
        group('fire', 101, { id, members: [], priority: own.host.at(-1) * 10, lmrE2ee: 'permitted' }),
        { id: closed, regroup: false },
      ],
    });
    return { ...reach(network), id, closed };
  };
  const [north, south] = [await start(sites[0], sites[1]), await start(sites[1], sites[0])];

  for (const [from, to, broadcast] of [
    [north, south, false],
    [south, north, true],
  ]) {
    const groups = [from.id, to.id];
    const { status, id } = await from.api('POST', 'regroups', { groups, broadcast, lmrE2ee: 'permitted' });
    expect(status).toBe(201);
    const terms = { id, groups, broadcast, priority: 30, lmrE2ee: 'permitted', codecs: ['AMR-WB', 'IMBE'] };
    expect([await from.regroups(), await to.regroups()]).toMatchObject([[terms], [terms]]);
    expect((await to.api('POST', 'regroups', { groups })).code).toBe('already-regrouped');
    expect((await from.api('DELETE', `regroups/${encodeURIComponent(id)}`)).status).toBe(204);
    expect(await from.api('POST', 'regroups', { groups: [from.id, to.closed] })).toMatchObject({
      code: 'partner-refused',
      group: to.closed,
      partnerCode: 'regroup-disabled',
    });
    expect([await from.regroups(), await to.regroups()]).toEqual([[], []]);
  }
});
