import { expect, test } from 'vitest';
import { eventually, expectWhole, group, speech, startNetwork } from '../support/network.js';
import { mediaPorts } from '../support/ports.js';

test.each([
  ['prearranged', 'AMR-WB'],
  ['chat', 'IMBE'],
])('radios behind two gateways share a %s group in %s', async (call, codec) => {
  const { first } = mediaPorts(2);
  const sites = [
    { domain: 'north.example.org', address: `127.0.0.1:${first}` },
    { domain: 'south.example.org', address: `127.0.0.1:${first + 1}` },
  ];
  const start = (own, other, members) =>
    startNetwork({
      mcx: {
        domain: own.domain,
        sip: { listen: own.address },
        partners: [{ domain: other.domain, sip: `sip:${other.address}` }],
      },
      groups: [group('fire', 101, { id: 'sip:fire@north.example.org', call, codecs: [codec], members })],
    });
  const north = await start(sites[0], sites[1], ['sip:*@south.example.org']);
  const south = await start(sites[1], sites[0], []);
  await eventually(() => north.metric('iwf_affiliations')).toBe(1);

  const frames = speech('IMBE', 20);
  for (const [from, to, unit, talker] of [
    [south, north, 2002, 'sip:county-2002@south.example.org'],
    [north, south, 1007, 'sip:county-1007@north.example.org'],
    [south, north, 2003, 'sip:county-2003@south.example.org'],
  ]) {
    to.logs.skip();
    expect((await from.rfss.talk({ talkgroup: 101, unit, frames })).outcome).toBe('sent');
    expect((await to.logged('floor taken')).talker).toBe(talker);
    const spurt = await to.spurts.next();
    if (codec === 'IMBE') expect(spurt.frames).toEqual(frames);
    // Each gateway's transcoder may add its flush.
    else expectWhole(spurt, frames.length, 2);
    await eventually(() => [from, to].map(({ gateway }) => gateway.calls()[0].floor.state)).toEqual(['idle', 'idle']);
  }
});
