// The rules as a table, which is run against the pure function and against a gateway's API.

export const HOME = 'iwf.example.org';
export const id = (name) => (name.includes('@') ? `sip:${name}.example.org` : `sip:${name}@${HOME}`);

const radio = (talkgroup) => [{ link: 'county', talkgroup }];

/** In the form of the configuration. */
export const GROUPS = Object.entries({
  fire: { priority: 50, radio: radio(101) },
  roads: { priority: 5, radio: radio(104) },
  ems: {
    priority: 80,
    services: ['mcptt', 'mcdata'],
    lmrE2ee: 'permitted',
    codecs: ['AMR-WB', 'IMBE'],
    radio: radio(102),
  },
  office: { priority: 2, services: ['mcdata', 'mcptt', 'mcvideo'], lmrE2ee: 'permitted' },
  desk: { priority: 3, lmrE2ee: 'permitted' },
  tactical: { priority: 120, lmrE2ee: 'mandatory', codecs: ['IMBE'], radio: radio(103) },
  swat: { priority: 130, lmrE2ee: 'mandatory', codecs: ['IMBE'] },
  command: { priority: 250 },
  fixed: { regroup: false },
  'all-call': { broadcast: { by: [id('dispatch')], groups: [id('roads')] } },
  'police@mcx': { priority: 60 },
  'transit@closed': {},
}).map(([name, settings]) => ({ id: id(name), ...settings }));

const CLEAR = { media: false, floor: false };

/** Groups that only the partner's documents tell of. */
export const DOCUMENTS = {
  [id('harbour@mcx')]: { priority: 90, security: CLEAR },
  [id('court@mcx')]: { security: { media: true, floor: true } },
  [id('prison@mcx')]: { security: { media: true, floor: false } },
  [id('cameras@mcx')]: { security: CLEAR, services: ['mcvideo'] },
  [id('their-patch@mcx')]: { security: CLEAR, temporary: true },
  [id('patched@mcx')]: { security: CLEAR, regroupedIn: id('their-patch@mcx') },
};

export const POLICY = { enabled: true, allowForeignGroups: true, priority: { min: 10, max: 200 } };

export const OPERATORS = {
  dispatch: { may: ['view', 'regroup', 'talk'] },
  planner: { may: ['regroup'] },
  viewer: { may: ['view'] },
  'fire-desk': { may: ['regroup'], groups: [id('fir*'), id('ems')] },
  chief: { may: ['view', 'supervise'] },
};

/** Code, groups, the group at fault, what the detail advises, and the rest: the request, `by` whom, the `policy`. */
export const REFUSALS = [
  ['not-authorised', 'fire ems', undefined, /administrator/, { by: 'viewer' }],
  ['not-authorised', 'fire ems', undefined, /administrator/, { by: 'chief' }],
  ['not-authorised', 'fire roads', 'roads', /leave it out/, { by: 'fire-desk' }],
  ['not-authorised', 'nowhere', undefined, /may not/, { by: 'viewer', policy: { enabled: false } }],
  ['regroup-disabled', 'fire', undefined, /turned off/, { policy: { enabled: false } }],
  ['regroup-disabled', 'nowhere fixed', 'fixed', /leave it out/],
  ['too-few-groups', '', undefined, /at least two/],
  ['too-few-groups', 'fire fire', undefined, /at least two/],
  ['too-few-groups', 'nowhere', undefined, /at least two/],
  ['unknown-group', 'fire nowhere', 'nowhere', /check the ID/],
  ['unknown-group', 'fire any@stranger', 'any@stranger', /check the ID/],
  ['unknown-group', 'their-patch@mcx nowhere@mcx', 'nowhere@mcx', /check the ID/],
  ['temporary-group', 'patched@mcx their-patch@mcx', 'their-patch@mcx', /its constituents instead/],
  ['already-regrouped', 'cameras@mcx patched@mcx', 'patched@mcx', /their-patch@mcx.*tear that down/],
  ['no-common-service', 'fire cameras@mcx', 'cameras@mcx', /leave it out/, { policy: { allowForeignGroups: false } }],
  ['no-common-service', 'ems fire', 'fire', /mcdata; choose services from mcptt/, { services: ['mcdata'] }],
  [
    'foreign-group-not-allowed',
    'fire transit@closed',
    'transit@closed',
    /leave/,
    { policy: { allowForeignGroups: false } },
  ],
  ['floor-not-deferred', 'fire police@mcx transit@closed', 'transit@closed', /leave it out/, { priority: 1 }],
  ['priority-out-of-bounds', 'fire ems', undefined, /10 to 200/, { priority: 9, security: { media: true } }],
  ['priority-out-of-bounds', 'fire ems', undefined, /10 to 200/, { priority: 201 }],
  ['priority-out-of-bounds', 'fire ems', undefined, /10 to 200/, { priority: 300 }],
  ['security-unavailable', 'fire tactical', undefined, /needs floor.*false/, { security: { floor: true } }],
  ['security-unavailable', 'court@mcx prison@mcx', undefined, /needs media protection/],
  [
    'security-unavailable',
    'fire ems',
    undefined,
    /requireProtection/,
    { security: CLEAR, policy: { requireProtection: true } },
  ],
  ...[undefined, 'not-permitted', 'permitted', 'mandatory'].map((lmrE2ee) => [
    'e2ee-conflict',
    'fire ems tactical',
    'tactical',
    /fire@.* forbids.*leave one/,
    { lmrE2ee },
  ]),
  ['e2ee-required', 'ems tactical', 'tactical', /ask for lmrE2ee "mandatory"/],
  ['e2ee-required', 'ems tactical', 'tactical', /"permitted"/, { lmrE2ee: 'not-permitted', codecs: ['AMR-WB'] }],
  [
    'e2ee-not-permitted',
    'ems fire',
    'fire',
    /ask for lmrE2ee "permitted"/,
    { lmrE2ee: 'mandatory', codecs: ['AMR-WB'] },
  ],
  ['e2ee-not-permitted', 'ems harbour@mcx', 'harbour@mcx', /leave it out/, { lmrE2ee: 'mandatory' }],
  ['lmr-codec-required', 'ems tactical', 'tactical', /put IMBE/, { lmrE2ee: 'permitted', codecs: ['AMR-WB', 'opus'] }],
  ['lmr-codec-required', 'ems office', undefined, /put IMBE/, { lmrE2ee: 'mandatory', codecs: ['AMR-WB'] }],
  ['lmr-codec-required', 'desk office', undefined, /such as IMBE/, { lmrE2ee: 'mandatory' }],
  ['no-common-vocoder', 'office ems', 'ems', /put IMBE/, { lmrE2ee: 'mandatory', codecs: ['TETRA'] }],
  ['codec-unavailable', 'fire ems', undefined, /opus; choose codecs from AMR-WB, IMBE/, { codecs: ['AMR-WB', 'opus'] }],
];

/** Title, groups, the rest as above, what is resolved, and the warnings' codes. */
export const ACCEPTANCES = [
  [
    'the defaults',
    'fire ems fire',
    {},
    {
      groups: [id('fire'), id('ems')],
      broadcast: false,
      priority: 80,
      security: CLEAR,
      services: ['mcptt'],
      lmrE2ee: 'not-permitted',
      codecs: ['AMR-WB'],
    },
  ],
  ['the highest priority, held below the bound', 'fire command', {}, { priority: 200 }],
  ['the highest priority, held above the bound', 'roads office', {}, { priority: 10 }],
  ["the priority in a partner's document", 'fire harbour@mcx', {}, { priority: 90 }],
  ['a configured foreign group', 'fire police@mcx', {}, { priority: 60 }],
  ['a priority at the lower bound', 'fire ems', { priority: 10 }, { priority: 10 }],
  ['a priority at the upper bound', 'fire ems', { priority: 200 }, { priority: 200 }],
  ['the services in common', 'ems office', {}, { services: ['mcptt', 'mcdata'] }],
  ['some of the services', 'ems office', { services: ['mcdata'] }, { services: ['mcdata'] }, ['no-voice']],
  ['the lowest security', 'fire court@mcx', {}, { security: CLEAR }, ['security-lowered']],
  [
    'less security than all have',
    'court@mcx prison@mcx',
    { security: { media: false } },
    { security: CLEAR },
    ['security-lowered', 'security-lowered'],
  ],
  ['a broadcast group as a constituent', 'fire all-call', {}, { broadcast: false }],
  ["an operator's own groups", 'fire ems', { by: 'fire-desk' }, { creator: id('fire-desk') }],
  ['one-way', 'fire ems', { broadcast: true }, { broadcast: true }],
  [
    'one-way by one who cannot talk',
    'fire ems',
    { broadcast: true, by: 'planner' },
    { broadcast: true },
    ['creator-cannot-talk'],
  ],
  ['codecs as asked', 'fire ems', { codecs: ['IMBE', 'AMR-WB', 'IMBE'] }, { codecs: ['IMBE', 'AMR-WB'] }],
  [
    'permitted, with a group that forbids E2EE',
    'fire ems',
    { lmrE2ee: 'permitted' },
    { codecs: ['AMR-WB', 'IMBE'] },
    ['encrypted-speech-withheld'],
  ],
  [
    'permitted, with a group that requires E2EE',
    'ems tactical',
    { lmrE2ee: 'permitted' },
    { codecs: ['IMBE'] },
    ['clear-speech-withheld'],
  ],
  ['permitted, with a list', 'ems office', { lmrE2ee: 'permitted', codecs: ['AMR-WB'] }, { codecs: ['AMR-WB'] }],
  ['permitted, without radios', 'desk office', { lmrE2ee: 'permitted' }, { codecs: ['AMR-WB'] }],
  ['mandatory', 'ems tactical', { lmrE2ee: 'mandatory' }, { lmrE2ee: 'mandatory', codecs: ['IMBE'] }],
  ['mandatory, without radios', 'office swat', { lmrE2ee: 'mandatory' }, { codecs: ['IMBE'] }],
  [
    'mandatory, with a mixed list',
    'ems office',
    { lmrE2ee: 'mandatory', codecs: ['opus', 'IMBE', 'AMR-WB'] },
    { codecs: ['IMBE'] },
  ],
];

export const ids = (names) => names.split(' ').filter(Boolean).map(id);
