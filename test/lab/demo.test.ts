import { spawnSync } from 'node:child_process';
import { cpSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { readWav, writeWav } from '../../src/audio/wav.js';
import { judgeArrival } from '../../src/lab/demo/arrival.js';
import { DISPATCH_1, ENGINE_7, FIRE_1 } from '../../src/lab/demo/cast.js';
import { loadClip } from '../../src/lab/demo/clips.js';
import { Demo } from '../../src/lab/demo/demo.js';
import { Desk } from '../../src/lab/demo/desk.js';
import { TOWN_CHANNELS } from '../../src/lab/demo/town.js';
import { decodeAll } from '../../src/media/codecs.js';
import { iwf, launch } from '../cli/iwf.js';
import { eventually } from '../support/network.js';
import { scratch } from '../support/scratch.js';

describe('the check that speech arrived', () => {
  const clip = loadClip('engine-7', 'IMBE');
  const said = { talker: ENGINE_7.id, frames: clip.frames.length, audio: clip.audio };
  const pcm = decodeAll('IMBE', clip.frames);
  const faults = (heard, samples = pcm) =>
    judgeArrival(said, { ...said, audio: { rate: 8000, pcm: samples }, ...heard }).faults.join('; ');

  test('passes speech that went through the vocoder', () => expect(faults()).toBe(''));

  test.each([
    ['another talker', /talker was shown as sip:dispatch-1/, { talker: DISPATCH_1.id }, pcm],
    ['a missing frame', /frames arrived/, { frames: said.frames - 1 }, pcm],
    ['nothing', /too quiet.*does not follow/, {}, new Int16Array()],
    ['a whisper', /^it is too quiet to be heard$/, {}, pcm.map((sample) => sample / 100)],
    ['a steady noise', /does not follow/, {}, pcm.map((_, at) => ((at * at * 7919) % 8001) - 4000)],
    ['other words', /does not follow/, {}, decodeAll('IMBE', loadClip('medic-4', 'IMBE').frames)],
    ['a silenced first word', /does not follow/, {}, pcm.map((sample, at) => (at < 2400 ? 0 : sample))],
  ])('fails %s', (_name, fault, heard, samples) => expect(faults(heard, samples)).toMatch(fault));

  test('fails a scene whose listener hears something else, and plays no more', async () => {
    const demo = await Demo.start();
    onTestFinished(() => demo.close());
    const play = async (stage) => {
      await stage.mcx.user(DISPATCH_1.user).affiliate(FIRE_1.id);
      await stage.userHears(DISPATCH_1, { ...(await stage.radioSays(ENGINE_7, FIRE_1, 'medic-4')), clip });
    };
    const scene = { title: 'Wrong words', play };
    expect(await demo.play(scratch()(), () => undefined, [scene, scene])).toMatchObject([
      { faults: [expect.stringMatching(/^Engine 7 to Dispatch 1: it does not follow/)] },
    ]);
  });
});

test("the demo's traffic goes on through a patch, a broadcast and their teardown", { timeout: 90_000 }, async () => {
  const demo = await Demo.start();
  onTestFinished(() => demo.close());
  const desk = new Desk(demo.url, demo.token);
  const headers = { authorization: `Bearer ${demo.token}` };
  const get = async (path) => (await fetch(`${demo.url}/v1/${path}`, { headers })).json();
  const expectTalk = async (since = new Date().toISOString()) => {
    const talks = async () => (await get(`history?type=talk-ended&since=${since}`)).entries;
    const networks = async () => [...new Set((await talks()).map(({ network }) => network))].sort();
    await eventually(networks, 40_000).toEqual(['mcptt', 'p25', 'tetra']);
  };
  const [patched, broadcast] = [TOWN_CHANNELS.slice(0, 3), TOWN_CHANNELS.slice(3, 6)];
  const regroups = [await desk.regroup(patched), await desk.regroup(broadcast, true)];
  demo.startTraffic(10);
  await demo.play(scratch()(), () => undefined, []);
  await expectTalk();
  await eventually(async () => (await get('emergencies')).emergencies, 40_000).not.toEqual([]);
  for (const id of regroups) await desk.remove('regroups', id);
  await expectTalk();
});

describe('iwf demo', { timeout: 90_000 }, () => {
  test('--once reports every scene, and writes what was heard', async () => {
    const out = scratch()('heard');
    const { code, stdout, stderr } = await iwf('demo', '--once', '--json', '--out', out);
    expect([code, stderr]).toEqual([0, '']);
    const { ok, scenes } = JSON.parse(stdout);
    const deliveries = scenes.flatMap((scene) => scene.deliveries);
    expect([ok, scenes.length, readdirSync(out).length]).toEqual([true, 10, deliveries.length]);
    for (const { file, framesHeard, codecs } of deliveries) {
      const { pcm, rate } = readWav(readFileSync(file));
      expect((1000 * pcm.length) / rate).toBe(framesHeard * (codecs[1] === 'TETRA' ? 30 : 20));
    }
  });

  test('narrates, then serves what it says until SIGINT', async () => {
    const { child, output, done } = launch(['demo', '--out', scratch()()]);
    await eventually(() => output.stdout + output.stderr, 60_000).toMatch(/iwf status --url .*\n/);
    expect(output.stdout).toMatch(
      /IMBE -> AMR-WB.*AMR-WB -> IMBE.*position 1.*loses the floor.*TETRA -> IMBE.*IMBE -> TETRA.*e2ee-conflict.*All speech arrived/s,
    );
    const [, token, url] = /IWF_TOKEN=(\S+) iwf status --url (\S+)/.exec(output.stdout);
    expect(output.stdout.split('\n1. ')[0], 'ahead of the scenes').toContain(`\n  ${url}/#token=${token}\n`);
    expect(await (await fetch(`${url}/metrics`)).text()).toMatch(/^iwf_calls_started_total [1-9]/m);
    expect((await launch(['status', '--url', url], { IWF_TOKEN: token }).done).stdout).toContain(FIRE_1.id);
    child.kill('SIGINT');
    expect(await done).toMatchObject({ code: 0, stderr: '' });
  });

  test('--once exits 1 from a copy of the package whose clip is silent', () => {
    const copy = scratch();
    const source = (name) => resolve(import.meta.dirname, '../..', name);
    for (const name of ['dist', 'assets', 'package.json']) cpSync(source(name), copy(name), { recursive: true });
    for (const name of ['build', 'node_modules']) symlinkSync(source(name), copy(name));
    writeFileSync(copy('assets/speech/engine-7.wav'), writeWav({ rate: 16_000, pcm: new Int16Array(8000) }));
    const options = { cwd: copy(), encoding: 'utf8', timeout: 80_000 };
    const { status, stderr } = spawnSync(process.execPath, ['dist/cli/main.js', 'demo', '--once'], options);
    expect([status, stderr]).toEqual([1, expect.stringContaining('Engine 7 to Dispatch 1: it is too quiet')]);
    expect(readdirSync(copy('iwf-demo'))).toContain('01-engine-7-heard-by-dispatch-1.wav');
  });

  test('--once fails if it is stopped early', async () => {
    const { child, output, done } = launch(['demo', '--once', '--out', scratch()()]);
    await eventually(() => output.stdout).toContain('Engine seven');
    child.kill('SIGTERM');
    expect(await done).toMatchObject({ code: 1, stderr: expect.stringContaining('stopped before its last scene') });
  });

  test('names a folder that it cannot write to', async () => {
    const { code, stderr } = await iwf('demo', '--once', '--out', scratch({ file: '' })('file/heard'));
    expect([code, stderr]).toEqual([1, expect.stringMatching(/^iwf: cannot write to .*file\/heard/)]);
  });
});
