import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { readMessage } from '../../src/sip/content.js';
import { identify, parseMessage } from '../../src/sip/engine/parser.js';
import { splitBody } from '../../src/sip/multipart.js';
import { Srf } from '../../src/sip/srf.js';
import { Rig } from '../sip/support/rig.js';
import { readSip, tagOf } from '../sip/support/text.js';
import { readLines } from '../sip/support/transcripts.js';
import { conformance, vectorPath } from '../support/vectors.js';

const filesIn = (folder, ending) =>
  readdirSync(vectorPath(folder), { recursive: true }).filter((file) => file.endsWith(ending));
const signalling = (file) => readLines(vectorPath('p25-issi', file)).filter(({ sip }) => sip);

function expectBothParsersToAgree(text) {
  const { message, fault } = parseMessage(Buffer.from(text));
  expect(fault).toBeUndefined();
  const original = new Srf.SipMessage(text);
  expect(identify(message)).toMatchObject({
    callId: original.get('call-id').trim(),
    sequence: original.getParsedHeader('cseq').seq,
    branch: original.getParsedHeader('via')[0].params.branch,
    fromTag: original.getParsedHeader('from').params.tag ?? '',
    toTag: original.getParsedHeader('to').params.tag ?? '',
  });
  // What the application gets, after the engine has written the message out again.
  const seen = readMessage({ ...new Srf.SipMessage(message.toBytes().toString()), source_address: '' });
  for (const [name, value] of Object.entries(original.headers)) expect(seen.header(name), name).toBe(value.trim());
  expect(seen.body?.text ?? '').toBe(original.body);
  for (const part of splitBody(seen.body)) expect(part.text).not.toBe('');
}

conformance('SIP that others wrote', () => {
  const captures = filesIn('p25-issi', '.jsonl');

  test.each(captures)('both parsers read p25-issi/%s alike', (file) => {
    expect(signalling(file)).not.toEqual([]);
    for (const { sip } of signalling(file)) expectBothParsersToAgree(sip);
  });

  test.each(filesIn('mcptt/sip', '.sip'))('both parsers read mcptt/sip/%s alike', (file) => {
    expectBothParsersToAgree(readFileSync(vectorPath('mcptt/sip', file), 'utf8'));
  });

  // The engine has no sockets here, so the recorded addresses are only data.
  test.each(captures)('one engine takes every leg of p25-issi/%s, each in a dialog of its own', (file) => {
    const messages = signalling(file).map(({ sip, src }) => ({ ...readSip(sip), src }));
    const locate = (_, { host }) => ({ host, port: 5060 });
    const rig = new Rig({ dialect: { viaHost: 'iwf.p25dr', locate } });
    const legOf = ({ headers }) => `${headers['call-id']} ${tagOf(headers.from)}`;
    const transactionOf = (message) =>
      `${legOf(message)} ${message.headers.cseq} ${/branch=([^;]+)/.exec(message.headers.via)[1]}`;
    const dialogs = new Map();
    const handled = new Set();
    const refused = new Set();

    for (const message of messages) {
      const { kind, headers, src } = message;
      const leg = legOf(message);
      if (handled.has(`${kind} ${transactionOf(message)}`)) continue;
      handled.add(`${kind} ${transactionOf(message)}`);
      if (!message.isRequest) {
        const request = rig.up.find((held) => transactionOf(held) === transactionOf(message));
        if (!request || kind.startsWith('100')) continue;
        const dialog = rig.answer(
          parseInt(kind),
          { to: headers.to, 'content-type': headers['content-type'] },
          message.body,
          request,
        );
        if (dialog === undefined) continue;
        expect(rig.wire.at(-1)).toMatchObject({
          kind,
          body: message.body,
          hop: { port: 5060 },
          headers: { via: headers.via, to: expect.stringContaining(headers.to) },
        });
        if (kind === '200 INVITE') dialogs.set(leg, dialog);
        else if (/^[3-6].. INVITE/.test(kind)) refused.add(`${leg} ${parseInt(headers.cseq)}`);
      } else if (!tagOf(headers.to) || dialogs.has(leg)) {
        // What is left out here is the called side's own requests: in this test we are that side.
        const before = rig.up.length;
        const [host, port] = src.split(':');
        rig.receive(message.text, { transport: 'udp', host, port: Number(port) });
        const absorbed = kind === 'ACK' && refused.has(`${leg} ${parseInt(headers.cseq)}`);
        if (kind === 'CANCEL' || absorbed) continue;
        expect(rig.up.slice(before)).toMatchObject([{ kind, dialog: tagOf(headers.to) ? dialogs.get(leg) : '' }]);
      }
    }
    expect(rig.up).not.toEqual([]);
    expect([new Set(dialogs.values()).size, rig.discarded]).toEqual([dialogs.size, []]);
  });
});
