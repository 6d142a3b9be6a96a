// Debian's rtpengine in user space with one worker thread, driven by its ng protocol.

import { Buffer } from 'node:buffer';
import { spawn } from 'node:child_process';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import process from 'node:process';
import { plainSdp, portIn } from './formats.js';

const UNPACKED = join(import.meta.dirname, '../../node_modules/.cache/iwf/peers/usr');
const TRANSCODE = { 'AMR-WB': 'AMR-WB/16000/1/12650//octet-align=1;mode-set=2', PCMU: 'PCMU' };
const START_TRIES = 100;

function bencode(value) {
  if (typeof value === 'string') return `${Buffer.byteLength(value)}:${value}`;
  if (Array.isArray(value)) return `l${value.map(bencode).join('')}e`;
  return `d${Object.entries(value).flat().map(bencode).join('')}e`;
}

async function boundSocket() {
  const socket = createSocket('udp4').bind(0, '127.0.0.1');
  await once(socket, 'listening');
  return socket;
}

function start(ngPort) {
  const program = join(UNPACKED, 'bin/rtpengine');
  if (!existsSync(program)) throw new Error('rtpengine is missing: run scripts/setup --bench');
  const options = {
    'config-file': 'none',
    table: -1,
    interface: '127.0.0.1',
    'listen-ng': `127.0.0.1:${ngPort}`,
    'port-min': 28_000,
    'port-max': 29_999,
    'log-level': 3,
    'num-threads': 1,
    'delete-delay': 0,
  };
  const flags = Object.entries(options).map(([name, value]) => `--${name}=${value}`);
  // Only libavcodec-extra encodes AMR-WB.
  const libraries = readdirSync(join(UNPACKED, 'lib')).map((folder) => join(UNPACKED, 'lib', folder));
  return spawn(program, [...flags, '--foreground', '--log-stderr'], {
    env: { ...process.env, LD_LIBRARY_PATH: libraries.join(':') },
    stdio: ['ignore', 'ignore', 'inherit'],
  });
}

export async function rtpengine(calls) {
  const [socket, placeholder] = await Promise.all([boundSocket(), boundSocket()]);
  const ngPort = placeholder.address().port;
  placeholder.close();
  const child = start(ngPort);
  let cookie = 0;

  async function command(dictionary, waitMs = 5000) {
    socket.send(`${++cookie} ${bencode(dictionary)}`, ngPort, '127.0.0.1');
    for (const signal = globalThis.AbortSignal.timeout(waitMs); ;) {
      const reply = String((await once(socket, 'message', { signal }))[0]);
      if (reply.includes('6:result5:error')) throw new Error(`rtpengine refused: ${reply}`);
      if (reply.startsWith(`${cookie} `)) return reply;
    }
  }

  async function connect({ from, to, talker, listeners: [listener], talkgroup }) {
    const call = { 'call-id': String(talkgroup), 'from-tag': 'a', ICE: 'remove' };
    const codec = from === to ? {} : { codec: { mask: ['all'], transcode: [TRANSCODE[to]] } };
    await command({ command: 'offer', ...call, sdp: plainSdp(from, talker.rtp), ...codec });
    return portIn(await command({ command: 'answer', ...call, 'to-tag': 'b', sdp: plainSdp(to, listener.rtp) }));
  }

  async function close() {
    socket.close();
    if (child.kill('SIGKILL')) await once(child, 'exit');
  }

  for (let tries = 1; !(await command({ command: 'ping' }, 100).catch(() => undefined)); tries++) {
    if (tries < START_TRIES) continue;
    await close();
    throw new Error('rtpengine did not start');
  }
  return {
    pid: child.pid,
    async connect() {
      const ports = [];
      for (const call of calls.filter(({ unused }) => !unused)) ports.push(await connect(call));
      return ports;
    },
    close,
  };
}
