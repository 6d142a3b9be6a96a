import { expect, test, vi } from 'vitest';
import { VirtualClock } from '../sip/support/clock.js';
import { open } from '../sip/support/endpoints.js';
import { MockServer } from '../sip/support/mock-server.js';
import { readFrame, tagOf } from '../sip/support/text.js';
import { scenarios, transcript } from '../sip/support/transcripts.js';
import { conformance } from '../support/vectors.js';

/**
 * What the application hears in each scenario. `unsent` is a recorded frame that the adapter does not send, `extra` one
 * that it adds.
 */
const STORIES = {
  'app-never-answers': 'INVITE',
  'app-reconnect': 'INVITE, ACK, INVITE, ACK, ended control-link-lost, ended control-link-lost, extra BYE',
  'binary-body': 'sent 415 MESSAGE, MESSAGE got 415, unsent MESSAGE, MESSAGE got 415, unsent MESSAGE',
  'cancel-in': 'INVITE, cancelled',
  'cancel-in-before-response': 'INVITE, cancelled, ended failed, unsent 200 INVITE',
  'cancel-out': 'unsent ACK',
  'cancel-out-race-200': 'extra BYE',
  'connect-auth': '',
  'digest-401-invite': 'failed 401, established, BYE done',
  'digest-401-register': 'REGISTER got 401, REGISTER got 200',
  errors:
    'MESSAGE got 503, OPTIONS got 503, OPTIONS got 503, unsent INFO, OPTIONS got 503, OPTIONS got 503, OPTIONS got 503',
  'header-rewriting': 'established, BYE done',
  'info-both': 'INVITE, ACK, INFO in dialog, INFO got 200, ended bye',
  'large-body': 'MESSAGE, MESSAGE got 200',
  'message-in': 'MESSAGE',
  'message-out': 'MESSAGE got 200',
  'no-ack-timeout': 'INVITE, ended no-ack',
  'options-in': 'OPTIONS',
  'options-out': 'OPTIONS got 200',
  'prack-both': 'INVITE, ACK, established',
  'publish-in': 'PUBLISH',
  'publish-out': 'PUBLISH got 200',
  'refer-in': 'INVITE, ACK, REFER in dialog',
  'register-in': 'REGISTER',
  'register-out': 'REGISTER got 200',
  'reinvite-in': 'INVITE, ACK, INVITE in dialog, ACK, ended bye',
  'reinvite-out': 'established, INVITE got 200, BYE done',
  'reinvite-out-100-first': 'established, INVITE got 200',
  'reinvite-out-180-first': 'established, ended failed, INVITE got 408, extra BYE',
  'reinvite-out-rejected': 'established, INVITE got 503, INVITE got 488, INVITE got 403, unsent ACK, BYE done',
  'request-timeout': 'MESSAGE got 408, failed 408, unsent ACK',
  retransmissions: 'MESSAGE, INVITE, ACK, established',
  'route-register': '',
  'session-timer-expiry': 'INVITE, ACK, ended session-expired',
  'session-timer-refresh': 'INVITE, ACK',
  'subscribe-in':
    'SUBSCRIBE, sent 200 SUBSCRIBE, NOTIFY got 200, SUBSCRIBE in dialog, SUBSCRIBE in dialog, NOTIFY got 200',
  'subscribe-out': 'established, NOTIFY in dialog, SUBSCRIBE got 200, NOTIFY in dialog, ended terminated',
  'subscribe-out-notify-first': 'NOTIFY in dialog, established',
  'uac-invite-local-bye': 'established, BYE done',
  'uac-invite-remote-bye': 'established, ended bye',
  'uac-invite-tcp': 'established, BYE done',
  'uac-rejected': 'failed 486, unsent ACK',
  'uas-invite-local-bye': 'INVITE, ACK, BYE done',
  'uas-invite-remote-bye': 'INVITE, ACK, ended bye',
  'uas-invite-tcp': 'INVITE, ACK, ended bye',
  'uas-rejected': 'INVITE',
  'update-both': 'INVITE, ACK, UPDATE in dialog, UPDATE got 200, ended bye',
  'utf8-body': 'MESSAGE, MESSAGE got 200',
};
/** Each has a test of its own, but for the raw frames: drachtio-srf cannot write those, so neither can the adapter. */
const NOT_STORIES = ['auth-bad-secret', 'ping', 'binary-body-raw-frames'];

const utf8 = (bytes) => Buffer.from(bytes, 'latin1').toString();
const replyOf = (text) => text.split('|').slice(3).join('|');

/** Does through the adapter what the recorded application did, and notes what it hears. */
class Application {
  story = [];
  #requests = [];
  #dialogs = new Map();
  #attempt;

  constructor(endpoint, recorded) {
    this.endpoint = endpoint;
    this.recorded = recorded;
    const receive = (request) => {
      this.#receive(request, '');
      request.onCancel?.(() => this.story.push('cancelled'));
    };
    endpoint.serve({ invite: receive, subscribe: receive, request: receive });
  }

  listener = {
    request: (request) => this.#receive(request, ' in dialog'),
    acknowledged: () => this.story.push('ACK'),
    ended: (why) => this.story.push(`ended ${why}`),
    failed: ({ status }) => this.story.push(`failed ${status}`),
    established: (dialog, response) => {
      this.story.push('established');
      this.#keep(response, dialog);
    },
  };

  act({ fields: [, , , dialogId, proxy], sip: { line, isRequest, headers, body } }) {
    const { 'content-type': type = '', ...others } = headers;
    const content = { headers: others, body: body ? { type, text: utf8(body) } : undefined };
    const [method, uri] = line.split(' ');
    const report = (response) => response?.then(({ status }) => this.story.push(`${method} got ${status}`));
    const target = { uri, nextHop: proxy ?? uri, ...content };
    const dialog = this.#dialogs.get(dialogId);
    if (!isRequest) this.#respond(Number(uri), content);
    else if (method === 'CANCEL') this.#attempt.cancel();
    else if (method === 'BYE') void dialog.end().then(() => this.story.push('BYE done'));
    else if (dialogId) report(method === 'ACK' || method === 'PRACK' ? undefined : dialog?.request(method, content));
    else if (method === 'INVITE' || method === 'SUBSCRIBE')
      this.#attempt = this.endpoint.initiate(method, target, this.listener);
    else report(this.endpoint.request(method, target));
  }

  #respond(status, content) {
    const { cseq, 'call-id': callId } = content.headers;
    const request = this.#requests.findLast((held) => held.callId === callId && held.header('cseq') === cseq);
    if (request?.accept && status >= 200 && status < 300 && /INVITE|SUBSCRIBE/.test(cseq))
      this.#keep(request, request.accept(content, this.listener));
    else request?.respond(status, content);
  }

  #keep(message, dialog) {
    this.#dialogs.set(`${message.callId};from-tag=${tagOf(message.header('from'))}`, dialog);
  }

  #receive(request, where) {
    const same = ({ sip }) =>
      sip?.isRequest && sip.headers['call-id'] === request.callId && sip.headers.cseq === request.header('cseq');
    const { sip, fields } = this.recorded.find((frame) => frame.fields[2] === 'network' && same(frame));
    const intact = (request.body?.text ?? '') === utf8(sip.body) && request.source.port === Number(fields[6]);
    this.story.push(request.method + where + (intact ? '' : ' altered'));
    this.#requests.push(request);
  }
}

async function replay(name) {
  const { control } = transcript(name);
  const frames = control.map((frame) => ({ ...frame, ...readFrame(frame.text) }));
  const mock = await MockServer.start(replyOf(control[1].text));
  const clock = new VirtualClock();
  const { endpoint } = await open(mock.server, { clock });
  expect(endpoint.local.port).toBe(Number(/:(\d+)/.exec(frames[1].fields[4])[1]));
  const application = new Application(endpoint, frames);
  const { story } = application;
  /** The adapter's frame for each recorded one. */
  const sent = new Map();
  const take = ({ fields, sip }) => {
    const matches = (frame) =>
      frame.fields[2] === fields[2] &&
      frame.fields[3] === fields[3] &&
      frame.sip.kind.split(' ').at(-1) === sip.kind.split(' ').at(-1);
    const at = mock.frames.items.findIndex(matches);
    return at < 0 ? undefined : mock.frames.items.splice(at, 1)[0];
  };

  let burst = [];
  const flush = async () => {
    mock.play(...burst);
    burst = [];
    await mock.settle();
  };
  for (const frame of frames.slice(2)) {
    const [id, verb, answered] = frame.fields;
    if (!frame.toServer) {
      if (verb === 'sip') burst.push(frame.text);
      else if (sent.has(answered)) burst.push(frame.text.replace(answered, sent.get(answered).fields[0]));
      continue;
    }
    await flush();
    if (verb === 'authenticate') {
      mock.cut();
      await vi.waitUntil(() => !endpoint.up);
      clock.advance(100);
      await vi.waitUntil(() => endpoint.up);
    }
    if (verb !== 'sip') continue;
    let ours = take(frame);
    if (!ours) {
      application.act(frame);
      await mock.settle();
      ours = take(frame);
    }
    if (!ours) story.push(`unsent ${frame.sip.kind}`);
    else if (ours.sip.kind !== frame.sip.kind) story.push(`sent ${ours.sip.kind}`);
    else
      expect(ours.sip).toMatchObject({
        body: frame.sip.body,
        ...(frame.sip.isRequest && { line: frame.sip.line, headers: frame.sip.headers }),
      });
    if (ours) sent.set(id, ours);
  }
  await flush();
  if (name === 'reinvite-out-180-first') {
    // The pings run on real time, so their deadline has to be met by hand.
    for (let second = 0; second < 36; second++) {
      mock.play('id|response|ping|OK|pong');
      await mock.settle();
      clock.advance(1000);
    }
    await mock.settle();
  }
  const heard = [...story, ...mock.frames.items.map(({ sip }) => `extra ${sip.kind}`)].join(', ');
  expect(endpoint.up).toBe(true);
  mock.cut();
  return heard;
}

conformance('the adapter against recordings of drachtio-server', () => {
  test('every scenario is accounted for', () => {
    expect([...Object.keys(STORIES), ...NOT_STORIES].sort()).toEqual(scenarios().sort());
  });

  test.each(Object.entries(STORIES))('%s', async (name, story) => {
    expect(await replay(name)).toBe(story);
  });

  test('auth-bad-secret', async () => {
    const mock = await MockServer.start(replyOf(transcript('auth-bad-secret').control[1].text));
    const { endpoint, lines } = await open(mock.server);
    for (let attempt = 0; attempt < 3; attempt++) await (await mock.connections.next()).closed;
    expect(endpoint.up).toBe(false);
    expect(lines.map(({ cause }) => cause)).toEqual(['the server refused the secret']);
  });

  test('ping', async () => {
    const { control } = transcript('ping');
    expect(replyOf(control[3].text)).toBe('OK|pong');
    const mock = await MockServer.start(replyOf(control[1].text));
    const clock = new VirtualClock();
    const { endpoint } = await open(mock.server, { clock });
    clock.advance(11_000);
    await new Promise((resolve) => (mock.onPing = resolve));
    await mock.settle();
    clock.advance(4000);
    expect(endpoint.up).toBe(true);
  });
});
