// Debian's baresip calls in, logs in by Digest, and is judged by the audio both ways.

import { execFile, execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { promisify, stripVTControlCharacters } from 'node:util';
import { expect, it, onTestFailed, onTestFinished } from 'vitest';
import { readWav, writeWav } from '../../src/audio/wav.js';
import { resample } from '../../src/media/codecs.js';
import { formatAddress } from '../../src/net/address.js';
import { expectHeard, framesOf, joined, pcmOf, silence } from '../support/likeness.js';
import { eventually } from '../support/network.js';
import { mediaPorts } from '../support/ports.js';
import { scratch } from '../support/scratch.js';
import { ENGINE, MAYDAY, MEDIC, startVhf } from './vhf.js';

const CODECS = { 'AMR-WB': 16_000, PCMU: 8000, opus: 48_000 };

/** baresip binds RTP to every address, whatever it is told. Where the machine allows, loopback is the only one. */
const ISOLATED = ['--map-root-user', '--net', 'sh', '-c', 'ip link set lo up && exec "$@"', 'sh'];
const canIsolate = !process.env.IWF_ISOLATED && spawnSync('unshare', [...ISOLATED, 'true']).status === 0;

function startBaresip(codec, gateway) {
  const path = scratch();
  const rate = CODECS[codec];
  const { first, last } = mediaPorts(20);
  const amr = /^.*\/amr\.so$/m.exec(execFileSync('dpkg', ['-L', 'baresip-core'], { encoding: 'utf8' }))[0];
  const settings = [
    `sip_listen 127.0.0.1:${first}`,
    'net_interface 127.0.0.1',
    `rtp_ports ${first + 4}-${last}`,
    `module_path ${dirname(amr)}`,
    `audio_source aufile,${path('speech.wav')}`,
    'audio_player aubridge,nil',
    'audio_alert aubridge,nil2',
    `snd_path ${path()}`,
    'opus_stereo no',
    'opus_sprop_stereo no',
    ...['amr', 'g711', 'opus', 'aufile', 'aubridge', 'sndfile'].map((name) => `module ${name}.so`),
    ...['account', 'menu'].map((name) => `module_app ${name}.so`),
  ];
  writeFileSync(path('config'), `${settings.join('\n')}\n`);
  writeFileSync(path('accounts'), `<sip:desk@127.0.0.1>;regint=0;auth_pass=hunter2;audio_codecs=${codec}/${rate}/1\n`);
  // It hangs up at the end of the file.
  const pcm = joined(silence(500), ENGINE, silence(30_000));
  writeFileSync(path('speech.wav'), writeWav({ rate, pcm: resample(pcm, 16_000, rate) }));

  const dial = `/dial sip:vhf@${formatAddress(gateway)}`;
  const child = spawn('baresip', ['-4', '-f', path(), '-t', '40', '-e', dial], { stdio: ['ignore', 'pipe', 'pipe'] });
  let output = '';
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (output += text));
  const closed = once(child, 'close');
  onTestFailed(() => console.error(output));
  onTestFinished(async () => {
    child.kill('SIGKILL');
    await closed;
  });
  return async function hangUp() {
    child.kill('SIGINT');
    await closed;
    const heard = readWav(readFileSync(path(readdirSync(path()).find((name) => name.endsWith('-dec.wav')))));
    return resample(heard.pcm, heard.rate, 16_000);
  };
}

if (canIsolate) {
  it('passes with AMR-WB, PCMU and Opus, in a network namespace of its own', { timeout: 200_000 }, async () => {
    const vitest = resolve(import.meta.dirname, '../../node_modules/vitest/vitest.mjs');
    const command = [...ISOLATED, process.execPath, vitest, 'run', import.meta.filename];
    const env = { ...process.env, IWF_ISOLATED: '1' };
    const { stdout } = await promisify(execFile)('unshare', command, { env, timeout: 190_000 });
    expect(stripVTControlCharacters(stdout)).toMatch(/Tests +3 passed \(3\)/);
  });
} else {
  it.each(Object.keys(CODECS))('talks with P25 and TETRA in %s', { timeout: 60_000 }, async (codec) => {
    const link = {
      codecs: Object.keys(CODECS),
      peers: [{ name: 'desk', password: 'hunter2' }],
      sendSilence: true,
      timers: { keepaliveSeconds: 1 },
    };
    const { address, gateway, spurts, core, p25Says, floor, peer, metric } = await startVhf(link, { core: 91 });
    const hangUp = startBaresip(codec, address);

    expectHeard(ENGINE, pcmOf('IMBE', await spurts.next()));
    expectHeard(ENGINE, pcmOf('TETRA', await core.heard.next()));
    expect(gateway.calls()[0].legs).toContainEqual(expect.objectContaining({ network: 'sip-radio', codec }));
    await floor('idle');
    await p25Says(MEDIC);
    await core.heard.next();
    await floor('idle');
    await core.talk({ talkgroup: 91, unit: 2001, frames: framesOf('TETRA', joined(MAYDAY, silence(400))) });
    await spurts.next();
    const heard = await hangUp();
    expectHeard(MEDIC, heard);
    expectHeard(MAYDAY, heard);
    expect(await metric('iwf_sip_results_total', { link: 'vhf', method: 'OPTIONS', status: 200 })).toBeGreaterThan(0);
    await eventually(peer).toMatchObject({ state: 'down', detail: 'the peer sent BYE' });
  });
}
