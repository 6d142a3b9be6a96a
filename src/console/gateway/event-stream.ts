import type { TimedEvent } from '../../telemetry/events.js';
import type { Client } from './client.js';

/** The gateway writes a comment every 15 s. */
const SILENCE_MS = 35_000;
/** Characters. */
const MAX_LINE = 1024 * 1024;

/** Runs until the stream ends or falls silent, and then throws. After `opened`, no event is missed. */
export async function followEvents(
  client: Client,
  signal: AbortSignal,
  listener: { opened(): void; event(event: TimedEvent): void },
): Promise<never> {
  const silence = new AbortController();
  let timer = setTimeout(() => silence.abort(), SILENCE_MS / 3);
  try {
    const { body } = await client.events(AbortSignal.any([signal, silence.signal]));
    const reader = body?.pipeThrough(new TextDecoderStream()).getReader();
    listener.opened();
    for (let rest = ''; rest.length < MAX_LINE;) {
      clearTimeout(timer);
      timer = setTimeout(() => silence.abort(), SILENCE_MS);
      const text = (await reader?.read())?.value;
      if (text === undefined) break;
      const lines = (rest + text).split('\n');
      rest = lines.pop() ?? '';
      for (const line of lines) if (line.startsWith('data:')) listener.event(JSON.parse(line.slice(5)) as TimedEvent);
    }
    throw new Error('the event stream has ended');
  } finally {
    clearTimeout(timer);
  }
}
