import { expect, test } from 'vitest';
import { parseConfig } from '../../src/config/load.js';

/** What is between « and » has no letter case. */
const TEXT = `
version: 1
log: { level: «debug» }
http: { listen: "«[2001:db8::a]»:8080" }
operators:
  - id: «sip»:Desk@«iwf.example.org»
    token: aBc
    may: [«view», «regroup», «listen», «talk», «supervise»]
    groups: ["«sip»:*@«iwf.example.org»"]
    via: [«mcx.example.org»]
media: { address: "«2001:db8::a»", level: { enabled: «no» } }
mcx:
  domain: «iwf.example.org»
  sip: { drachtio: { host: «sip.example.org», secret: aBc } }
  identity: «sips»:Radios@«iwf.example.org»
  resourcePriority: { normal: «mcpttq.1» }
  partners:
    - domain: «mcx.example.org»
      sip: "«sip:[2001:db8::b]:5060;transport=tcp»"
      hosts: ["«2001:db8::c»"]
      mediaNetworks: ["«2001:db8:f::/48»"]
      gms: «https://gms.example.org»/Xcap
      merge: «replacement»
      trusted: «true»
links:
  - name: Valley
    type: «p25-issi»
    listen: "«[2001:db8::a]»:5070"
    rfss: «0a.2a4.bee00»
    peers: [{ rfss: «0b.2a4.bee00», address: "«[2001:db8::d]»:5060" }]
    codecName: «X-TIA-P25-FullRate»
    talkPriorities: [{ kind: «pre-emptive», level: «0xa», priority: 200 }]
  - name: Metro
    type: «tetra-brew»
    unit: «0xabc»
    core: { url: "«https://core.example.org»/Brew/", username: Gateway, password: aBc }
  - name: Vhf
    type: «sip-radio»
    listen: "«[2001:db8::a]»:5080"
    codecs: [«AMR-WB», «TETRA», «PCMU», «PCMA», «opus»]
    ptt: { press: «a», release: «b» }
    peers: [{ name: Donor, dial: "«sip»:Channel@«[2001:db8::e];transport=tcp»" }]
groups:
  - id: «sip»:Fire@«iwf.example.org»
    call: «chat»
    services: [«mcptt», «mcdata», «mcvideo»]
    lmrE2ee: «permitted»
    codecs: [«AMR-WB», «IMBE», «TETRA»]
    members: ["«sip»:*@«mcx.example.org»"]
    radio: [{ link: Valley, talkgroup: «0x7d1», home: «0b.2a4.bee00» }]
`;

const load = (spell) => parseConfig(TEXT.replace(/«(.*?)»/g, (_, value) => spell(value)));
const clean = load((value) => value);

test.each([
  ['upper case', (value) => value.toUpperCase()],
  ['lower case', (value) => value.toLowerCase()],
  ['capitals', (value) => value.toLowerCase().replace(/\b\w/g, (letter) => letter.toUpperCase())],
])('fixed words, hex, hosts and URIs in %s give the same configuration', (_, spell) => {
  expect(load(spell)).toEqual(clean);
});

test('secrets, user parts and paths keep their case', () => {
  expect(clean).toMatchObject({
    operators: [{ id: 'sip:Desk@iwf.example.org', token: 'aBc' }],
    mcx: { partners: [{ gms: 'https://gms.example.org/Xcap' }] },
    links: [
      { name: 'Valley' },
      { core: { url: 'https://core.example.org/Brew/', username: 'Gateway', password: 'aBc' } },
      { peers: [{ dial: { uri: 'sip:Channel@[2001:db8::e];transport=tcp' } }] },
    ],
  });
});

test.each([
  ['a key', 'call: ', 'Call: ', /groups\[0\].Call: unknown key; did you mean "call"/],
  ["a link's name", 'link: Valley', 'link: VALLEY', /no link "VALLEY"; did you mean "Valley"/],
])('%s in another case is named', (_, before, after, message) => {
  expect(() => parseConfig(TEXT.replace(/[«»]/g, '').replace(before, after))).toThrow(message);
});
