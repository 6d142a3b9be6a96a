import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { readDatagram } from '../../src/lab/p25/ptt-session.js';
import { encryptionSync, voiceBlock } from '../../src/lab/p25/voice.js';
import { decodePacket, encodePacket } from '../../src/lmr/issi/packet.js';
import { conformance, vectorPath } from '../support/vectors.js';
import { recording, recordingNames } from './issi-recordings.js';

/** A packet as the vectors describe it, in our terms. */
function described(blocks) {
  const [{ name, TSN, SO, interval, M, L }] = blocks;
  const word = blocks.find(({ BT }) => BT === 11);
  return {
    type: name.toLowerCase().replace('_', '-'),
    tsn: TSN,
    serviceOptions: SO,
    heartbeatSeconds: interval,
    muted: M === 1,
    losing: L === 1,
    controlWord: word && {
      wacn: word.wacn,
      system: word.system,
      unit: word.unit,
      priority: word.TPtype * 16 + word.TPlevel,
    },
    headerWord: blocks.find(({ BT }) => BT === 5)?.MI,
    voice: blocks.filter(({ BT }) => BT === 0).map(({ imbe }) => imbe),
  };
}

const comparable = (packet) => ({
  ...packet,
  headerWord: packet.headerWord?.toString('hex', 0, 9),
  voice: packet.voice.map((block) => block.toString('hex', 1, 12)),
});

conformance('ISSI PTT packets', () => {
  test('those that NIST’s classes wrote are read, and written again byte for byte', () => {
    const vectors = JSON.parse(readFileSync(vectorPath('p25-issi', 'packets.json'), 'utf8'));
    expect(vectors).toHaveLength(15);
    for (const { name, payload, blocks } of vectors) {
      const packet = decodePacket(Buffer.from(payload, 'hex'));
      expect(comparable(packet), name).toEqual(described(blocks));
      expect(encodePacket(packet).toString('hex'), name).toBe(payload);
    }
  });

  test('every recorded one is read as its description says', () => {
    const datagrams = ['field', 'nist'].flatMap(recordingNames).flatMap(recording);
    const packets = datagrams.filter(({ blocks }) => blocks);
    expect(packets.length).toBeGreaterThan(7000);
    for (const { hex, blocks } of packets) {
      expect(comparable(readDatagram(Buffer.from(hex, 'hex')))).toEqual(described(blocks));
    }
  });

  test('the simulator’s superframe has a real radio’s frame types, lengths and encryption sync', () => {
    const recorded = recording('field/subnet_test').flatMap(({ blocks = [] }) => blocks.filter(({ BT }) => BT === 0));
    const superframe = recorded.slice(recorded.findIndex(({ FT }) => FT === 0xc2)).slice(0, 18);
    const made = superframe.map(({ imbe }, place) => voiceBlock(Buffer.from(imbe, 'hex'), place, encryptionSync()));
    expect(made.map((block) => [block[0], block.length, block.length === 18 && block.toString('hex', 14, 17)])).toEqual(
      superframe.map(({ FT, BL, extra }) => [FT, BL, BL === 18 && extra.slice(0, 6)]),
    );
  });
});
