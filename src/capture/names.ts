const MAX_TEXT = 200;

/** A short copy of a peer's text. A slice would keep its whole message in memory. */
export const excerpt = (text: string): string =>
  Buffer.from(text.length > MAX_TEXT ? `${text.slice(0, MAX_TEXT)}...` : text).toString();

/** A P25 unit or talkgroup: its ID in decimal, as radios show it, at its WACN and system in hex. */
export const p25Name = (wacn: number, system: number, id: number): string =>
  `${id}@${wacn.toString(16).padStart(5, '0')}.${system.toString(16).padStart(3, '0')}`;

/** A URI without its parameters, or what an ISSI URI stands for. */
export function nameOfUri(uri: string | undefined): string | undefined {
  if (!uri) return undefined;
  const [, wacn = '', system = '', id] =
    /^sip:([\da-f]{5})([\da-f]{3})([\da-f]{4}|[\da-f]{6})@[\w.]*p25dr\b/i.exec(uri) ?? [];
  if (!id) return excerpt(uri.split(';', 1).join());
  return `${id.length === 4 ? 'talkgroup' : 'unit'} ${p25Name(parseInt(wacn, 16), parseInt(system, 16), parseInt(id, 16))}`;
}
