// A record of what the gateway sends to its MCX partner in calls of every kind.

import { Socket } from 'node:dgram';
import { onTestFinished, vi } from 'vitest';
import { group, partnerGroup, startNetwork } from '../support/network.js';
import { amrWb, FIRE, radio } from './fire.js';

/** Every UDP datagram that a socket in this process receives, in the form of support/pcap.ts. */
export function tap() {
  const datagrams = [];
  const { emit } = Socket.prototype;
  const spy = vi.spyOn(Socket.prototype, 'emit').mockImplementation(function (event, ...args) {
    if (event === 'message') {
      const [data, { port }] = args;
      datagrams.push({ time: performance.now() / 1000, src: { port }, dst: { port: this.address().port }, data });
    }
    return emit.call(this, event, ...args);
  });
  onTestFinished(() => spy.mockRestore());
  return datagrams;
}

export async function recordCalls() {
  const datagrams = tap();
  const { mcx, rfss, gateway, spurts } = await startNetwork({
    groups: [group('fire', 101), partnerGroup('police', 102)],
    partner: { floorAcks: true },
  });
  const users = [mcx.user('dispatch-1'), mcx.user('medic-4')];
  users[1].answering = { octetAligned: true, queueing: false };
  for (const user of users) await user.affiliate(FIRE);
  await (await users[0].follow(FIRE)).next();
  await users[0].join(FIRE).catch(() => undefined);

  await rfss.talk(radio(10, { emergency: true }));
  const [efficient, aligned] = await Promise.all(users.map((user) => user.answered.next()));
  await Promise.all([efficient.heard.next(), aligned.heard.next()]);
  await aligned.request();
  await efficient.request({ priority: 7 });
  aligned.release();
  await efficient.floorMessage('granted');
  await aligned.request();
  const talking = efficient.talk(amrWb(500));
  await aligned.talk(amrWb(5), { priority: 250 });
  await talking;
  await efficient.session.update();

  const police = mcx.group('police');
  await rfss.talk(radio(5, { talkgroup: 102 }));
  const atPartner = await police.joined.next();
  await atPartner.media.ear.heard.next();
  await police.talk(users[0].id, amrWb(5));
  await spurts.next(({ talkgroup }) => talkgroup === 102);
  await rfss.talk(radio(5, { talkgroup: 102, unit: 1008 }));
  await atPartner.media.ear.heard.next();
  await gateway.close();

  const sipPort = mcx.signalling.gateway.address.port;
  const from = (port) => datagrams.filter(({ src }) => src.port === port);
  const legs = Object.entries({ efficient, aligned, atPartner }).map(([name, { media }]) => [
    name,
    { speech: from(media.remote.speech.address.port), floor: from(media.remote.floor.address.port) },
  ]);
  return { sip: from(sipPort), ...Object.fromEntries(legs) };
}
