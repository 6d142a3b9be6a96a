import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { createDecoder, decodeAll, encodeAll } from '../../src/media/codecs.js';
import { bytesOf, samplesOf } from '../../src/media/samples.js';
import { hex, payloadBytes } from '../media/packets.js';
import { LEVEL, range, startRig, talk, TETRA } from '../media/rig.js';
import { joined, pieces } from '../media/signals.js';
import { conformance, vectorPath } from '../support/vectors.js';

conformance('the TETRA payload, against examples built from its draft', () => {
  const examples = JSON.parse(readFileSync(vectorPath('tetra-network', 'rtp-payloads.json'), 'utf8'));

  test.for(examples)('$name', async ({ payload_hex, blocks }) => {
    const rig = startRig({ level: { ...LEVEL, enabled: false } });
    const [talker, peer] = [await rig.party(TETRA), await rig.party(TETRA)];
    const [port, speaker] = [rig.port('TETRA'), rig.port('L16/8000')];
    await talk(rig, talker, [hex(payload_hex)], [peer, port, speaker]);
    expect(payloadBytes(await peer.heard())).toEqual(hex(payload_hex));
    expect(port.frames[0].slice(0, blocks.length).map(({ data, fault }) => [data.toString('hex'), !fault])).toEqual(
      blocks.map(({ frame, decode_as_speech }) => [frame, decode_as_speech]),
    );
    const decoder = createDecoder('TETRA');
    const pcm = joined(
      blocks.map((block) => (block.decode_as_speech ? decoder.decode(hex(block.frame)) : decoder.conceal())),
    );
    expect(joined(speaker.frames).subarray(0, pcm.length)).toEqual(pcm);
  });

  test.for([
    ['60 ms, both good', undefined, undefined],
    ['second half bad', undefined, 'bad'],
    ['first half stolen for signalling', 'stolen-c', undefined],
  ])('is written from a frame port as "%s"', async ([name, ...faults]) => {
    const { payload_hex, blocks } = examples.find((each) => each.name === name);
    const rig = startRig();
    const peer = await rig.party(TETRA);
    await rig.port('TETRA').talk([blocks.map(({ frame }, i) => ({ data: hex(frame), fault: faults[i] }))], [peer]);
    expect(payloadBytes(await peer.heard())).toEqual(hex(payload_hex));
  });
});

test.for([
  ['PCMU', 'ul'],
  ['PCMA', 'al'],
])('%s decodes every code as SoX does, and codes its values alike', ([codec, type]) => {
  const sox = (from, to, input) =>
    execFileSync('sox', ['-D', '-t', from, '-r', '8000', '-c', '1', '-', '-t', to, '-'], { input });
  const codes = Buffer.from(range(320));
  const pcm = samplesOf(sox(type, 's16', codes));
  expect(decodeAll(codec, pieces(codes, 160))).toEqual(pcm);
  expect(Buffer.concat(encodeAll(codec, pcm).slice(0, 2))).toEqual(sox('s16', type, bytesOf(pcm)));
});
