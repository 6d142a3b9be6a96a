import { once } from 'node:events';
import { destination, type Logger, pino } from 'pino';

export type Log = Logger;

export const LOG_LEVELS = ['trace', 'debug', 'info', 'warn', 'error', 'silent'] as const;
export type LogLevel = (typeof LOG_LEVELS)[number];

/** What may wait for a reader that has stalled. Lines beyond it are dropped. */
const MAX_UNWRITTEN_BYTES = 16 * 1024 * 1024;
const FLUSH_MS = 1000;

let output: ReturnType<typeof destination> | undefined;

/** One JSON object a line, on standard output. */
export function createLog(level: LogLevel): Log {
  output ??= destination({ sync: false, maxLength: MAX_UNWRITTEN_BYTES });
  return pino(
    {
      level,
      base: null,
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (label) => ({ level: label }) },
    },
    output,
  );
}

/** Just before the exit, at which pino would otherwise wait for ever on a reader that has stalled or gone. */
export async function closeLog(log: Log): Promise<void> {
  if (!output) return;
  log.level = 'silent';
  output.end();
  await once(output, 'close', { signal: AbortSignal.timeout(FLUSH_MS) }).catch(() => undefined);
  output.destroy();
}
