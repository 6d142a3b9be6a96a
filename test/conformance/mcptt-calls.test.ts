import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { splitBody } from '../../src/sip/multipart.js';
import { FIRE, startFire } from '../calls/fire.js';
import { rawPeer } from '../calls/raw-peer.js';
import { recordCalls } from '../calls/recording.js';
import { message, nextMessage, startEmergencies, told } from '../emergency/support.js';
import { conformance, vectorPath } from '../support/vectors.js';

function schemaFaults(input) {
  const args = ['--nonet', '--noout', '--schema', vectorPath('mcptt', 'schemas', 'all.xsd'), '-'];
  const { status, stderr, error } = spawnSync('xmllint', args, { input, encoding: 'utf8' });
  if (error) throw error;
  const faults = stderr.split('\n').filter((line) => line.includes('error'));
  expect(status === 0, stderr).toBe(faults.length === 0);
  return faults;
}

function partsOf({ data }) {
  const [, head, text] = /^(.*?)\r\n\r\n(.*)$/s.exec(String(data));
  return text ? splitBody({ type: /^Content-Type: (.*)/im.exec(head)[1], text }) : [];
}

/** A recorded request, with every address in it moved to our own socket. */
function onLoopback(name, { port, media }, edit = (text) => text) {
  const recorded = readFileSync(vectorPath('mcptt', 'sip', `${name}.sip`), 'utf8');
  const [, head, body] = /^(.*?\r\n\r\n)(.*)$/s.exec(
    edit(recorded)
      .replace(/(10\.10\.1\.21:50601|127\.0\.0\.1:24011)/g, `127.0.0.1:${port}`)
      .replace(/IN IP4 \S+/g, 'IN IP4 127.0.0.1')
      .replace(/^(m=\w+) \d+/gm, `$1 ${media.port}`)
      .replace('SIP/2.0/TLS', 'SIP/2.0/UDP')
      .replaceAll(';transport=tls', ''),
  );
  return head.replace(/(Content-Length: +)\d+/, `$1${Buffer.byteLength(body)}`) + body;
}

function exchange(peer, text) {
  peer.send(text);
  return peer.response(/^Call-ID: (.*)/m.exec(text)[1], text.split(' ')[0]);
}

conformance('MCPTT calls', () => {
  test('every XML body that the gateway sends passes the schemas, but for the PIDF tuple ID', async () => {
    const bodies = (await recordCalls()).sip.flatMap(partsOf).filter(({ type }) => type.endsWith('xml'));
    const ofType = (name) => bodies.filter(({ type }) => type.includes(name)).map(({ text }) => text);
    const [infos, presences] = [ofType('mcptt-info'), ofType('pidf')];
    expect(infos.length + presences.length).toBe(bodies.length);
    for (const name of ['calling-group-id', 'emergency-ind', 'client-id', 'user-requested-priority']) {
      expect(infos.join()).toContain(name);
    }
    expect(presences.join()).toMatch(/p-id.*expires=|expires=.*p-id/s);

    for (const text of infos) expect(schemaFaults(text), text).toEqual([]);
    for (const text of presences) {
      const known = (text.match(/<tuple /g) ?? []).map(() => expect.stringMatching(/tuple', attribute 'id'.*'xs:ID'/));
      expect(schemaFaults(text), text).toEqual(known);
      // xmllint might stop looking inside a tuple at its first fault.
      expect(schemaFaults(text.replace(/<tuple id="[^"]*"/g, '<tuple id="user"')), text).toEqual([]);
    }
    expect(schemaFaults(infos[0].replaceAll('mcpttURI', 'mcpttUri'))).not.toEqual([]);
  });

  test.each([
    ['cims-private-invite', 403, /"107 /],
    ['cims-group-rejoin-invite', 404, /"113 .*tel:g101/],
    ['cims-conference-subscribe', 403, /tel:g101 is not homed here/],
    ['cims-sds-group-message', 415, /MESSAGE/],
    ['sipp-invite-nonconforming', 403, /feature tags/],
  ])("another maker's %s gets %i, with the cause", async (name, status, cause) => {
    const { mcx, gateway } = await startFire('prearranged');
    const peer = await rawPeer(mcx);
    const response = await exchange(peer, onLoopback(name, peer));
    expect([response.status, response.header('Warning')]).toEqual([status, expect.stringMatching(cause)]);
    expect(gateway.calls()).toEqual([]);
  });

  test("another maker's group INVITE enters a call, once it names our group and its caller", async () => {
    const { mcx } = await startFire('prearranged');
    const peer = await rawPeer(mcx);
    const [first, second] = [mcx.user('dispatch-1'), mcx.user('medic-4')];
    await Promise.all([first.affiliate(FIRE), second.affiliate(FIRE)]);
    second.answering = { decline: true };
    await first.call(FIRE);
    const caller = `<mcptt-calling-user-id><mcpttURI>${second.id}</mcpttURI></mcptt-calling-user-id>`;
    const edit = (text) => text.replace('tel:g101', FIRE).replace('<mcptt-client-id', `${caller}$&`);
    const { status, text } = await exchange(peer, onLoopback('cims-group-rejoin-invite', peer, edit));
    expect(status).toBe(200);
    expect(text).toMatch(/m=audio \d+ RTP\/AVP 96\r\n.*octet-align=1.*a=fmtp:MCPTT mc_queueing;mc_priority=5\r\n/s);
  });
});

conformance('MCPTT emergencies', () => {
  test('every kind of body passes the schemas', async () => {
    const { mcx, join, cancel } = await startEmergencies();
    const [ann, ben] = [await join('ann', 'fire'), await join('ben', 'fire')];
    await ann.session.update({ info: { imminentPeril: true } });
    const sent = [(await told(ben)).request];
    await ann.session.update({ info: { emergency: true } });
    sent.push((await told(ben)).request, await message(mcx, 'ben', { emergency: false }));
    await ben.session.update({ info: { imminentPeril: true } });
    sent.push((await told(ben, 'INFO')).request);
    await message(mcx, 'ann', { alert: true });
    await cancel(FIRE);
    const messages = [
      await nextMessage(mcx.user('ann')),
      await nextMessage(mcx.user('ben'), (info) => info.originatedBy),
    ];
    const parts = [...sent.flatMap(({ body }) => splitBody(body)), ...messages.flatMap(({ parts }) => parts)];
    const texts = parts.filter(({ type }) => type.endsWith('xml')).map(({ text }) => text);
    for (const name of ['emergency-ind', 'imminentperil-ind', 'alert-ind ', 'alert-ind-rcvd', 'originated-by']) {
      expect(texts.join()).toContain(name);
    }
    for (const text of texts) expect(schemaFaults(text), text).toEqual([]);
  });
});
