import { expect, test } from 'vitest';
import { radioId } from '../support/network.js';
import { tshark } from '../support/tshark.js';
import { recordCalls } from './recording.js';

const MCPTT = 'rtcp.app_data.mcptt';
const FLOOR_FIELDS = {
  name: 'rtcp.app.name',
  subtype: 'rtcp.app.subtype',
  party: 'rtcp.mcptt.granted_partys_id',
  user: `${MCPTT}.user_id`,
  duration: `${MCPTT}.duration`,
  priority: `${MCPTT}.priority`,
  position: `${MCPTT}.queue_pos_inf`,
  denied: `${MCPTT}.rej_cause.floor_deny`,
  revoked: `${MCPTT}.rej_cause.floor_revoke`,
  indicator: `${MCPTT}.floor_ind`,
};
/** With the bit that asks for an acknowledgement, where it is set. */
const SUBTYPE = {
  request: '0',
  granted: '17',
  taken: '18',
  deny: '3',
  release: '20',
  idle: '21',
  revoke: '6',
  position: '9',
};

/** One object a packet, under the keys of `fields`. Any fault fails the test. */
async function dissect(datagrams, protocol, fields, { decodeAs = [], preferences } = {}) {
  const ports = new Set(datagrams.map(({ src }) => `udp.port==${src.port},${protocol}`));
  const options = { decodeAs: [...ports, ...decodeAs], preferences, fields: Object.values(fields) };
  const { packets, faults } = await tshark(datagrams, options);
  expect(faults).toEqual([]);
  return packets.map((packet) =>
    Object.fromEntries(Object.entries(fields).map(([key, field]) => [key, packet[field].join()])),
  );
}

const including = (...wanted) => expect.arrayContaining(wanted.map((each) => expect.objectContaining(each)));

test("tshark reads the gateway's SIP, floor control and AMR-WB from live calls", { timeout: 90_000 }, async () => {
  const { sip, efficient, aligned, atPartner } = await recordCalls();

  const messages = await dissect(sip, 'sip', {
    method: 'sip.Method',
    status: 'sip.Status-Code',
    media: 'sdp.media.media',
    parts: 'mime_multipart.header.content-type',
  });
  expect(messages.filter(({ method, status }) => !method && !status)).toEqual([]);
  expect(messages).toEqual(
    including(
      { method: 'INVITE', media: 'audio,application', parts: 'application/sdp,application/vnd.3gpp.mcptt-info+xml' },
      { method: 'PUBLISH', parts: 'application/vnd.3gpp.mcptt-info+xml,application/pidf+xml' },
      { status: '200', media: 'audio,application' },
      { status: '404' },
      ...['ACK', 'BYE', 'SUBSCRIBE', 'NOTIFY'].map((method) => ({ method })),
    ),
  );

  const floor = await dissect([...efficient.floor, ...aligned.floor, ...atPartner.floor], 'rtcp', FLOOR_FIELDS);
  expect(new Set(floor.map(({ name }) => name))).toEqual(new Set(['MCPT']));
  expect(floor).toEqual(
    including(
      { subtype: SUBTYPE.taken, party: radioId(1007), indicator: String(0x1400) },
      { subtype: SUBTYPE.granted, duration: '30', priority: '250' },
      { subtype: SUBTYPE.position, position: '1' },
      { subtype: SUBTYPE.deny, denied: '1' },
      { subtype: SUBTYPE.revoke, revoked: '4' },
      { subtype: SUBTYPE.idle },
      { subtype: SUBTYPE.request, user: radioId(1008), priority: '50' },
      { subtype: SUBTYPE.release, user: radioId(1008) },
    ),
  );

  for (const [leg, type, version] of [
    [efficient, '96', 'RFC 3267 BW-efficient'],
    [aligned, '97', 'RFC 3267 octet aligned'],
  ]) {
    const fields = {
      type: 'rtp.p_type',
      marker: 'rtp.marker',
      cmr: 'amr.wb.cmr',
      mode: 'amr.wb.toc.ft',
      good: 'amr.toc.q',
    };
    const options = { decodeAs: [`rtp.pt==${type},amr_wb`], preferences: [`amr.encoding.version:${version}`] };
    const voice = await dissect(leg.speech, 'rtp', fields, options);
    expect(voice[0].marker).toBe('1');
    expect(voice.slice(0, 10)).toMatchObject(Array(10).fill({ type, cmr: '15', mode: '8', good: '1' }));
  }
});
