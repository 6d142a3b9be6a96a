/** WebCodecs decodes Opus at 48 kHz whatever its bandwidth, so the whole page runs at that rate. */
export const OPUS = { codec: 'opus', sampleRate: 48_000, numberOfChannels: 1 };
export const FRAME_US = 20_000;

/** Why this browser can neither listen nor talk here, or nothing if it can. */
export function browserProblem(): string | undefined {
  if (!isSecureContext)
    return 'Browsers allow voice only over HTTPS or on localhost. Ask for an https:// address of this console.';
  const lacking = ['AudioDecoder', 'AudioEncoder', 'AudioWorkletNode'].some((name) => !(name in globalThis));
  return lacking ? 'This browser lacks WebCodecs audio. Use a current Chrome, Chromium or Edge.' : undefined;
}
