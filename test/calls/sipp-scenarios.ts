// SIPp as an MCPTT server, by TS 24.379. Nothing here is built with the gateway's code.

const ICSI = '+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt"';
export const VIA = 'Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]';

export const contact = (role) =>
  `Contact: <sip:${role}@[local_ip]:[local_port];transport=[transport]>;+g.3gpp.mcptt;${ICSI}${role === 'controlling' ? ';isfocus' : ''}`;

export const sdp = (port, version, floor) => `Content-Type: application/sdp
#length
v=0
o=- 7 ${version} IN IP4 [local_ip]
s=-
c=IN IP4 [local_ip]
t=0 0
m=audio ${port.speech} RTP/AVP 97
i=speech
a=rtpmap:97 AMR-WB/16000/1
a=fmtp:97 octet-align=1;mode-change-capability=2;max-red=0
a=ptime:20
a=maxptime:240
m=application ${port.floor} udp MCPTT
a=fmtp:MCPTT mc_queueing;mc_priority=5${floor}`;

const uri = (name, value) => (value ? `<${name} type="Normal"><mcpttURI>${value}</mcpttURI></${name}>` : '');

export const info = (target, user, group) => `Content-Type: application/vnd.3gpp.mcptt-info+xml

<?xml version="1.0" encoding="UTF-8"?>
<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params><session-type>prearranged</session-type>
${uri('mcptt-request-uri', target)}${uri('mcptt-calling-user-id', user)}${uri('mcptt-calling-group-id', group)}
</mcptt-Params></mcpttinfo>`;

const pidf = (group, user) => `Content-Type: application/pidf+xml

<?xml version="1.0" encoding="UTF-8"?>
<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:m="urn:3gpp:ns:mcpttPresInfo:1.0" entity="${group}">
<tuple id="${user}"><status><m:affiliation client="urn:uuid:1"/></status></tuple><m:p-id>1</m:p-id></presence>`;

export const single = (part) => part.replace('#length', 'Content-Length: [len]\n');
export const multipart = (...parts) => `Content-Type: multipart/mixed;boundary=sipp
Content-Length: [len]

${parts.map((part) => `--sipp\n${part.replace('#length', '')}\n`).join('')}--sipp--`;

export const send = (text, attributes = '') => `<send ${attributes}><![CDATA[\n${text}\n\n]]></send>`;

/** The call fails unless the message matches every pattern. */
export const receive = (attributes, ...patterns) => {
  const checks = patterns.map((it) => `<ereg regexp="${it}" search_in="msg" check_it="true" assign_to="seen"/>`);
  return `<recv ${attributes}>${checks.length > 0 ? `<action>${checks.join('')}</action>` : ''}</recv>`;
};

export const scenario = (...steps) =>
  `<?xml version="1.0" encoding="ISO-8859-1"?>\n<scenario name="mcptt">\n${steps.join('\n')}\n<Reference variables="seen"/>\n</scenario>`;

export const request = (role, method, sequence, rest, inDialog) => {
  const target = `sip:${role === 'controlling' ? 'participating' : 'controlling'}@iwf.example.org`;
  return `${method} ${inDialog ? '[next_url]' : target} SIP/2.0
${VIA}
Max-Forwards: 70
From: <sip:${role}@mcx.example.org>;tag=sipp[call_number]
To: <${target}>${inDialog ? '[peer_tag_param]' : ''}
Call-ID: [call_id]
CSeq: ${sequence} ${method}
${contact(role)}
Accept-Contact: *;+g.3gpp.mcptt;require;explicit
Accept-Contact: *;${ICSI};require;explicit
P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.mcptt
P-Asserted-Identity: <sip:${role}@mcx.example.org>
${rest}`;
};

export const EMPTY = 'Content-Length: 0';
export const TRYING = receive('response="100" optional="true"');
export const MEDIA_LINES = ['m=audio [0-9]+ RTP/AVP.*m=application [0-9]+ udp MCPTT', 'AMR-WB/16000', 'octet-align=1'];

/** INVITE, re-INVITE and BYE. */
const calling = (role, ports, floor, mcpttInfo, ...checks) => [
  send(
    request(
      role,
      'INVITE',
      1,
      `Supported: timer\nSession-Expires: 1800\n${multipart(sdp(ports, 1, floor), mcpttInfo)}`,
    ),
    'retrans="500"',
  ),
  TRYING,
  receive('response="200" rrs="true"', ...MEDIA_LINES, 'Session-Expires: 1800;refresher=uac', ...checks),
  send(request(role, 'ACK', 1, EMPTY, true)),
  send(request(role, 'INVITE', 2, single(sdp(ports, 2, '')), true), 'retrans="500"'),
  TRYING,
  receive('response="200"', ...MEDIA_LINES),
  send(request(role, 'ACK', 2, EMPTY, true)),
  send(request(role, 'BYE', 3, EMPTY, true), 'retrans="500"'),
  receive('response="200"'),
];

export const affiliates = (group, user) =>
  scenario(
    send(
      request(
        'participating',
        'PUBLISH',
        1,
        `Event: presence\nExpires: 4294967295\n${multipart(info(group, user), pidf(group, user))}`,
      ),
      'retrans="500"',
    ),
    receive('response="200"', 'Expires: 4294967295'),
  );

export const callsAsParticipating = (ports, group, user) =>
  scenario(
    ...calling('participating', ports, ';mc_granted;mc_implicit_request', info(group, user), 'isfocus', 'mc_granted'),
  );

export const invitesAsControlling = (ports, group, user) =>
  scenario(...calling('controlling', ports, '', info('sip:iwf@iwf.example.org', user, group), 'mc_priority=5'));

export const ok = (rest, tag = '') => `SIP/2.0 200 OK
[last_Via:]
[last_From:]
[last_To:]${tag}
[last_Call-ID:]
[last_CSeq:]
${rest}`;

/** Answers one INVITE and waits for the BYE. A PUBLISH is a call of its own, and is refused a subscription. */
export const answers = (role, ports, floor, ...checks) =>
  scenario(
    receive('request="PUBLISH" optional="true" next="publish"', 'Expires: 4294967295', 'affiliation client='),
    receive('request="SUBSCRIBE" optional="true" next="subscribe"', 'Event: presence'),
    receive('request="INVITE"', ...MEDIA_LINES, 'Accept-Contact: [^\\n]*g.3gpp.mcptt;require;explicit', ...checks),
    send(ok(`${contact(role)}\n${single(sdp(ports, 1, floor))}`, ';tag=sipp'), 'retrans="500"'),
    receive('request="ACK"'),
    receive('request="BYE"'),
    send(ok(EMPTY), 'next="end"'),
    '<label id="publish"/>',
    send(ok(`Expires: 4294967295\n${EMPTY}`, ';tag=sipp'), 'next="end"'),
    '<label id="subscribe"/>',
    send(ok(EMPTY, ';tag=sipp').replace('200 OK', '489 Bad Event')),
    '<label id="end"/>',
    '<nop/>',
  );
