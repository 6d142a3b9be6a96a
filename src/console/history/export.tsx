import { useEffect, useState } from 'preact/hooks';
import { reasonOf } from '../gateway/client.js';
import { usePosition } from '../position.js';
import { clock, counted } from '../words.js';
import { type Export, exportHistory } from './csv.js';

/** Time for the browser to have read the file. */
const SAVE_MS = 60_000;

function save({ file, count, cutAt }: Export): string {
  const link = document.createElement('a');
  link.href = URL.createObjectURL(file);
  link.download = `iwf-history-${new Date().toISOString().replace(/[-:]|\.\d+/g, '')}${cutAt ? '-partial' : ''}.csv`;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), SAVE_MS);
  if (!cutAt) return `Exported ${counted(count, 'row')}.`;
  return `Exported only the newest ${counted(count, 'row')}. For the rest, set “Until” to ${clock(cutAt)}.`;
}

export function ExportButton({ query }: { query: Readonly<Record<string, string>> }) {
  const { client, picture } = usePosition();
  const [running, setRunning] = useState<AbortController>();
  const [report, setReport] = useState('');
  useEffect(() => () => running?.abort(), [running]);

  function start(): void {
    const exporting = new AbortController();
    const { signal } = exporting;
    const progress = (count: number): void => setReport(`Read ${counted(count, 'row')}…`);
    setRunning(exporting);
    void exportHistory(client, query, picture, { signal, progress })
      .then(save, (error: unknown) => `Nothing was exported. ${signal.aborted ? '' : reasonOf(error)}`)
      .then(setReport)
      .finally(() => setRunning(undefined));
  }

  return (
    <>
      <button onClick={running ? () => running.abort() : start}>{running ? 'Stop export' : 'Export CSV'}</button>
      <span role="status">{report}</span>
    </>
  );
}
