import { describe, expect, test } from 'vitest';
import { startSipp } from '../support/sipp.js';
import { listen, open, sdp, targetAt } from './support/endpoints.js';

const CALLS = 5;

describe.each(['udp', 'tcp'])('SIPp over %s', (transport) => {
  test('calls in', async () => {
    const { endpoint, results } = await open();
    const callee = listen();
    endpoint.serve({
      invite(request) {
        request.respond(180);
        request.accept({ body: sdp('answer') }, callee.listener);
      },
    });
    const { finished } = await startSipp({ scenario: 'uac', remote: endpoint.local, transport, calls: CALLS });
    const { code, errors } = await finished;
    expect(code, errors).toBe(0);
    expect([callee.acknowledged.items.length, callee.ended.items]).toEqual([CALLS, Array(CALLS).fill('bye')]);
    expect(new Set(results)).toEqual(new Set(['in INVITE 200', 'in BYE 200']));
  });

  test('is called', async () => {
    const { endpoint, results } = await open();
    const { address, finished } = await startSipp({ scenario: 'uas', transport, calls: CALLS });
    for (let n = 0; n < CALLS; n++) {
      const caller = listen();
      endpoint.initiate('INVITE', targetAt(address, transport, { body: sdp('offer') }), caller.listener);
      const { dialog, response } = await caller.established.next();
      expect(response.body.text).toContain('PCMU/8000');
      await dialog.end();
    }
    const { code, errors, messages } = await finished;
    expect(code, errors).toBe(0);
    expect(messages.match(/^ACK /gm).length).toBeGreaterThanOrEqual(CALLS);
    expect(new Set(results)).toEqual(new Set(['out INVITE 200', 'out BYE 200']));
  });
});
