// The soak's churn. Each scene checks that its talk was heard, and leaves the gateway as it found it.

import { Session } from '../../dist/lab/mcx/session.js';
import { CORE_LINK, PARTNER_DOMAIN, PEER_RFSS, RADIO_LINK, STATION_LINK } from '../../dist/lab/network.js';
import { SimulatedRfss } from '../../dist/lab/p25/rfss.js';
import { groupId, OPERATOR } from '../probed-gateway.js';
import { SPEECH } from './stage.js';

const P25 = { fire: 101, ems: 102, tow: 103, works: 104, roads: 105, police: 106 };
const [AT_CORE, AT_STATIONS] = [70_001, 1001];
const SERVED = [P25.fire, P25.ems, P25.tow, P25.works, P25.police];
export const HOME_OF = [P25.roads];

const group = (name, { call = 'chat', home, radio = [], ...rest } = {}) => ({
  id: groupId(name),
  call,
  members: [`sip:*@${PARTNER_DOMAIN}`],
  radio: [{ link: RADIO_LINK, talkgroup: P25[name], home }, ...radio],
  ...rest,
});

export const SETTINGS = {
  media: { ports: '31000-31199', threads: 2 },
  floor: { hangTimeSeconds: 3 },
  regroup: { allowForeignGroups: true },
  partner: { keepaliveSeconds: 10, defersFloor: true, mayRegroup: [`sip:*@${PARTNER_DOMAIN}`] },
  coreLink: {},
  stationLink: {},
  sipLinks: [{ name: 'vhf', ptt: { press: '*', release: '#' } }],
  groups: [
    group('fire', {
      radio: [{ link: CORE_LINK, talkgroup: AT_CORE }, { link: STATION_LINK, talkgroup: AT_STATIONS }, { link: 'vhf' }],
    }),
    group('ems', { call: 'prearranged' }),
    group('tow'),
    group('works'),
    group('roads', { home: PEER_RFSS }),
    group('police', { id: `sip:police@${PARTNER_DOMAIN}`, call: 'prearranged', members: [] }),
  ],
};

export const register = ({ rfss }) => Promise.all(SERVED.map((talkgroup) => rfss.register(talkgroup)));
export const idle = (stage) => stage.until('calls', (calls) => calls.every(({ floor }) => floor.state === 'idle'));

async function regrouped(stage, request) {
  const id = await stage.gateway.regroup(request);
  stage.afterwards(() => stage.gateway.remove('regroups', id));
  return id;
}

/** An MCPTT member and a P25 radio hear each other. */
async function converse(stage, name, radioOn = name) {
  const [member, radios] = [await stage.member(name), stage.p25Listener(P25[radioOn])];
  await member.talk(SPEECH['AMR-WB']);
  await stage.hears(radios, 'IMBE');
  await stage.p25Says(P25[radioOn]);
  await stage.hears(member.heard);
  return member;
}

export const SCENES = {
  async 'a prearranged call'(stage) {
    const [caller, callee] = [stage.newUser('ems'), stage.newUser('ems')];
    await stage.until('calls', (calls) => calls.every((call) => call.group !== groupId('ems')));
    for (const user of [caller, callee]) await user.affiliate(groupId('ems'));
    const radios = stage.p25Listener(P25.ems);
    await (await caller.call(groupId('ems'), { implicit: 'grant' })).talk(SPEECH['AMR-WB']);
    await stage.hears((await callee.answered.next()).heard);
    await stage.hears(radios, 'IMBE');
  },

  'a group homed at the RFSS': (stage) => converse(stage, 'roads'),

  async 'a base station comes and goes'(stage) {
    const [station, member, unit] = [await stage.networks.station(), await stage.member('fire'), stage.newUnit()];
    stage.afterwards(() => station.disconnect());
    station.affiliate(unit, [AT_STATIONS]);
    await station.talk({ talkgroup: AT_STATIONS, unit, frames: SPEECH.TETRA });
    await stage.hears(member.heard);
    await member.talk(SPEECH['AMR-WB']);
    await stage.hears(station.heard, 'TETRA');
  },

  async 'a group homed at the partner'(stage) {
    const police = stage.networks.mcx.group('police');
    const radios = stage.p25Listener(P25.police);
    stage.afterwards(() => police.release());
    police.joined.skip();
    await stage.p25Says(P25.police);
    await stage.hears((await police.joined.next()).media.ear.heard);
    await police.talk(stage.newUser().id, SPEECH['AMR-WB']);
    await stage.hears(radios, 'IMBE');
  },

  async 'a patch'(stage) {
    await regrouped(stage, { groups: [groupId('tow'), groupId('works')] });
    await converse(stage, 'tow', 'works');
  },

  async 'a SIP radio comes and goes'(stage) {
    const [radio, member] = [await stage.networks.sipRadio('vhf'), await stage.member('fire')];
    stage.afterwards(() => radio.close());
    await radio.line.press('*');
    await radio.line.play(SPEECH.PCMU);
    await radio.line.press('#');
    await stage.hears(member.heard);
    await member.talk(SPEECH['AMR-WB']);
    await stage.hearsPackets(radio.line.packets);
  },

  async 'a broadcast'(stage) {
    const id = await regrouped(stage, { groups: [groupId('tow'), groupId('works')], broadcast: true });
    const [member, radios] = [await stage.member('tow'), stage.p25Listener(P25.works)];
    const call = await stage.networks.mcx.user('desk').call(id, { implicit: 'grant', info: { callingUser: OPERATOR } });
    await call.talk(SPEECH['AMR-WB']);
    await stage.hears(member.heard);
    await stage.hears(radios, 'IMBE');
  },

  async 'the TETRA core drops the link in mid-call'(stage) {
    const { core } = stage.networks;
    const member = await stage.member('fire');
    await core.talk({ talkgroup: AT_CORE, unit: stage.newUnit(), frames: SPEECH.TETRA, end: false });
    core.affiliations.skip();
    await core.disconnect();
    await stage.hears(member.heard);
    await core.affiliations.next(undefined, 40_000);
    core.heard.skip();
    await stage.p25Says(P25.fire);
    await stage.hears(core.heard, 'TETRA');
  },

  async "a patch with a partner's group"(stage) {
    const { gms, mcx } = stage.networks;
    const theirs = mcx.group('sheriff');
    theirs.joined.skip();
    await regrouped(stage, { groups: [groupId('tow'), gms.group('sheriff')] });
    await stage.p25Says(P25.tow);
    await stage.hearsPackets((await theirs.joined.next()).media.packets);
  },

  async 'an emergency'(stage) {
    const member = await stage.member('fire');
    await stage.p25Says(P25.fire, { emergency: true });
    stage.afterwards(() => stage.gateway.remove('emergencies', groupId('fire')));
    await stage.hears(member.heard);
  },

  async "a partner's broadcast regroup"(stage) {
    const { gms, mcx } = stage.networks;
    const regroup = gms.regroup(`regroup-${stage.newUnit()}`, [gms.group('sheriff'), groupId('works')], {
      broadcast: true,
    });
    const { status, detail } = await gms.form(regroup);
    if (status !== 200) throw new Error(`the regroup was refused: ${detail}`);
    stage.afterwards(() => gms.tearDown(regroup));
    const radios = stage.p25Listener(P25.works);
    const master = await Session.open(mcx.signalling, 'controlling', {});
    stage.afterwards(() => master.hangUp());
    const info = { sessionType: 'prearranged', callingUser: regroup.creator, broadcast: true };
    await master.invite({ ...info, requestUri: groupId('works'), callingGroup: regroup.id });
    master.media.sendFloor({ type: 'taken', grantedParty: regroup.creator });
    await master.media.speak(SPEECH['AMR-WB'], {}, () => true);
    master.media.sendFloor({ type: 'idle' });
    await stage.hears(radios, 'IMBE');
  },

  async 'the RFSS goes down in mid-call, and comes back'(stage) {
    const { networks, gateway } = stage;
    const member = await converse(stage, 'tow');
    const listen = networks.rfss.address;
    await networks.rfss.close();
    await member.talk(SPEECH['AMR-WB']);
    networks.rfss = await SimulatedRfss.start({ rfss: PEER_RFSS, listen, homeOf: HOME_OF });
    gateway.connect();
    await register(networks);
    await idle(stage);
    await converse(stage, 'works');
  },

  async 'the partner restarts, and forgets a dialog'(stage) {
    const user = stage.newUser('tow');
    await user.join(groupId('tow'));
    stage.networks.mcx.restart();
    const call = await user.join(groupId('tow'));
    stage.afterwards(() => call.session.hangUp());
    await stage.p25Says(P25.tow);
    await stage.hears(call.heard);
  },
};
