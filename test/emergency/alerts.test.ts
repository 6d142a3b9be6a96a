import { expect, test } from 'vitest';
import { CHIEF, EMS, FIRE, infoOf, message, nextMessage, startEmergencies, userId } from './support.js';

const LOCATION = { type: 'application/vnd.3gpp.mcptt-location-info+xml', text: '<location-info>here</location-info>' };

test('an alert reaches the whole patch once, with its location, and is confirmed and cancelled', async () => {
  const { mcx, api, regroup, cancel } = await startEmergencies({ fire: { listenOnly: [userId('ann')] } });
  const [ann, ben] = [mcx.user('ann'), mcx.user('ben')];
  await Promise.all([ann.affiliate(FIRE), ben.affiliate(FIRE), ben.affiliate(EMS), mcx.user('cat').affiliate(EMS)]);
  await regroup(['fire', 'ems']);
  expect((await message(mcx, 'ann', { alert: true }, [LOCATION])).status).toBe(200);
  expect(await nextMessage(ann)).toMatchObject({ alertReceived: true, alert: true, clientId: 'urn:uuid:1' });
  for (const user of [ben, mcx.user('cat')]) {
    expect(await nextMessage(user)).toMatchObject({ alert: true, callingUser: ann.id, parts: [{}, LOCATION] });
  }
  expect(await api.get('emergencies')).toMatchObject({ emergencies: [], alerts: [{ group: FIRE, user: ann.id }] });

  const refused = await message(mcx, 'ben', { alert: false, originatedBy: ann.id });
  expect([refused.status, infoOf(refused).alert]).toEqual([403, true]);
  expect((await cancel(EMS)).status).toBe(204);
  expect(await nextMessage(ben)).toMatchObject({ alert: false, callingUser: CHIEF, originatedBy: ann.id });
  expect((await api.get('emergencies')).alerts).toEqual([]);
});

test('an alert comes with an emergency call, and one MESSAGE cancels both', async () => {
  const { mcx, api, join } = await startEmergencies();
  const ben = mcx.user('ben');
  await ben.affiliate(FIRE);
  await join('ann', 'fire', { info: { emergency: true, alert: true } });
  expect(await nextMessage(ben)).toMatchObject({ alert: true, callingUser: userId('ann') });
  expect((await message(mcx, 'ann', { alert: false, emergency: false })).status).toBe(200);
  expect(await nextMessage(ben)).toMatchObject({ emergency: false });
  expect(await nextMessage(ben)).toMatchObject({ alert: false, originatedBy: undefined });
  expect(await api.get('emergencies')).toEqual({ emergencies: [], alerts: [] });
});

test('an alert on a user regroup reaches its users', async () => {
  const { mcx, api } = await startEmergencies();
  const users = [mcx.user('ann').id, mcx.user('ben').id];
  const { body } = await api.send('POST', 'regroups', { body: { users, preconfiguredGroup: FIRE } });
  await mcx.user('ben').affiliate(body.id);
  expect((await message(mcx, 'ann', { alert: true, requestUri: body.id })).status).toBe(200);
  expect(await nextMessage(mcx.user('ben'))).toMatchObject({ alert: true, callingGroup: body.id });
});

test('an alert from a stranger, or to an unknown or preconfigured-only group, is refused', async () => {
  const template = { id: 'sip:template@iwf.example.org', preconfiguredOnly: true };
  const { mcx, api } = await startEmergencies({ fire: { members: [userId('ben')] }, more: [template] });
  expect((await message(mcx, 'ben', { alert: true, requestUri: template.id })).header('Warning')).toContain('"168 ');
  expect((await message(mcx, 'ann', { alert: true })).header('Warning')).toContain('"116 ');
  expect((await message(mcx, 'ben', { alert: true, requestUri: 'sip:none@iwf.example.org' })).status).toBe(404);
  expect((await message(mcx, 'ben', { alert: 'perhaps' })).status).toBe(400);
  expect((await api.get('emergencies')).alerts).toEqual([]);
});
