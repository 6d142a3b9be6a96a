/** SIP as plain text, read without the code under test. */
export function readSip(text) {
  const at = text.indexOf('\r\n\r\n');
  const [line, ...rest] = text.slice(0, at).split('\r\n');
  const headers = {};
  for (const header of rest) {
    const [, name, value] = /^([^:]+):\s*(.*)$/.exec(header);
    const key = name.toLowerCase();
    headers[key] = key in headers ? `${headers[key]}, ${value}` : value;
  }
  const [first, second] = line.split(' ');
  const isRequest = first !== 'SIP/2.0';
  // For example `BYE` or `200 BYE`.
  const kind = isRequest ? first : `${second} ${headers.cseq?.split(' ')[1]}`;
  return { line, kind, isRequest, headers, body: text.slice(at + 4), text };
}

export function writeSip(line, headers, body = '') {
  const lines = Object.entries({ 'content-length': Buffer.byteLength(body), ...headers }).filter(
    ([, value]) => value !== undefined,
  );
  return `${line}\r\n${lines.map(([name, value]) => `${name}: ${value}\r\n`).join('')}\r\n${body}`;
}

export function readFrame(payload) {
  const end = payload.includes('\r\n') ? payload.indexOf('\r\n') : payload.length;
  const sip = payload.slice(end + 2);
  return { fields: payload.slice(0, end).split('|'), sip: sip ? readSip(sip) : undefined };
}

export const tagOf = (value) => /;tag=([^;]+)/.exec(value ?? '')?.[1];

/** A peer's request; `headers` are in lower case. */
export const peerRequest = (method, headers = {}, body = '') =>
  writeSip(
    `${method} sip:iwf@127.0.0.1 SIP/2.0`,
    {
      via: `SIP/2.0/UDP 127.0.0.2:5070;branch=z9hG4bK-${method}-${headers.cseq?.split(' ')[0] ?? 1}`,
      from: '<sip:peer@peer.invalid>;tag=peer',
      to: '<sip:iwf@iwf.invalid>',
      'call-id': 'call',
      cseq: `1 ${method}`,
      contact: '<sip:peer@127.0.0.2:5070>',
      ...headers,
    },
    body,
  );

export function responseTo({ headers: { via, from, to, cseq, ...rest } }, status, headers = {}, body = '') {
  const echoed = { via, from, to: tagOf(to) ? to : `${to};tag=peer`, 'call-id': rest['call-id'], cseq };
  return writeSip(`SIP/2.0 ${status} Whatever`, { ...echoed, ...headers }, body);
}
