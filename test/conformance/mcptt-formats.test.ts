import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { readMcpttInfo } from '../../src/mcx/bodies/mcptt-info.js';
import { readPidf } from '../../src/mcx/bodies/pidf.js';
import { decodeFloorMessages, encodeFloorMessage } from '../../src/mcx/floor/message.js';
import { conformance, vectorPath } from '../support/vectors.js';

const read = (...parts) => readFileSync(vectorPath('mcptt', ...parts), 'utf8');

conformance('floor messages made by others', () => {
  for (const { name, hex, tshark } of JSON.parse(read('floor', 'floor.json'))) {
    const bytes = Buffer.from(hex, 'hex');
    const oldIds = /\b1[01]\d\b/.test(tshark['rtcp.mcptt.fld_id'] ?? '');

    it(`${name} reads as tshark reads it`, () => {
      const [message] = decodeFloorMessages(bytes);
      const ours = {
        priority: message.priority,
        duration: message.duration,
        granted_partys_id: message.grantedParty,
        user_id: message.user,
        msg_seq_num: message.sequence,
        floor_ind: message.indicator,
        floor_deny: message.reject?.cause,
        floor_revoke: message.reject?.cause,
        rej_phrase: message.reject?.phrase,
        queue_pos_inf: message.queue?.position,
        queue_pri_lev: message.queue?.priority,
        source: message.source,
        participant_type: message.track?.participantType,
        floor_participant_ref: message.track?.references.join(','),
      };
      expect(message.ackWanted).toBe(Number(tshark['rtcp.app.subtype']) >= 16);
      for (const [field, value] of Object.entries(tshark)) {
        const key = field.split('.').at(-1);
        if (key in ours) expect(String(ours[key]), field).toBe(value);
      }
    });

    it(`${name} is written again ${oldIds ? 'with the low field IDs' : 'byte for byte'}`, () => {
      const [message] = decodeFloorMessages(bytes);
      const again = encodeFloorMessage(message, bytes.readUInt32BE(4));
      expect(decodeFloorMessages(again)).toEqual([message]);
      if (oldIds) expect(again.length).toBe(bytes.length);
      else expect(again.toString('hex')).toBe(hex);
    });
  }
});

conformance('sample bodies', () => {
  it('reads an emergency call', () => {
    const text = read('constructed', 'mcptt-info-emergency-group-call.xml');
    expect(readMcpttInfo([{ type: 'application/vnd.3gpp.mcptt-info+xml', text }])).toMatchObject({
      sessionType: 'prearranged',
      emergency: true,
    });
  });

  it('reads an affiliation', () => {
    const text = read('constructed', 'pidf-per-group-affiliation.xml');
    expect(readPidf([{ type: 'application/pidf+xml', text }])).toEqual({
      group: 'sip:fire-1@mc.example.org',
      users: [{ id: 'sip:unit-1001@iwf.example.org', clients: ['urn:uuid:00000000-0000-4000-8000-000000001001'] }],
      publicationId: 'p1',
    });
  });
});
