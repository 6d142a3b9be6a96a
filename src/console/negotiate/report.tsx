import type { ComponentChildren } from 'preact';
import type { Hop, Negotiation, OfferedCodec, SipResponse } from '../../negotiate/types.js';
import { Notice } from '../widgets/notice.js';

const TONES: Record<OfferedCodec['fate'] | Hop['treatment'], string> = {
  chosen: 'ok',
  'passed-over': '',
  refused: 'warn',
  transcoded: 'accent',
  repacked: 'ok',
  'passed-through': 'ok',
  withheld: 'warn',
};

const tag = (word: keyof typeof TONES) => <span class={`tag ${TONES[word]}`}>{word.replace('-', ' ')}</span>;

function Response({
  lead,
  tone,
  status,
  reason,
  warning,
  answer,
}: SipResponse & { lead: string; tone: 'ok' | 'warn' | 'danger' }) {
  return (
    <>
      <Notice tone={tone}>
        <strong>
          {lead}: {status} {reason}
        </strong>
        {warning && <p>Warning: {warning}</p>}
      </Notice>
      {answer && <pre>{answer}</pre>}
    </>
  );
}

function Table({ title, headings, rows }: { title: string; headings: string[]; rows: ComponentChildren[][] }) {
  if (rows.length === 0) return null;
  return (
    <table>
      <caption>{title}</caption>
      <thead>
        <tr>
          {headings.map((heading) => (
            <th key={heading}>{heading}</th>
          ))}
        </tr>
      </thead>
      <tbody>
        {rows.map((cells, at) => (
          <tr key={at}>
            {cells.map((cell, column) => (
              <td key={column}>{cell}</td>
            ))}
          </tr>
        ))}
      </tbody>
    </table>
  );
}

export function Report({ accepted, onceMended, codecs, path, notes, link, peer, ...response }: Negotiation) {
  return (
    <>
      <Response {...response} lead={accepted ? 'Accepted' : 'Refused'} tone={accepted ? 'ok' : 'danger'} />
      {onceMended.map((next, at) => (
        <Response key={at} {...next} lead="Once that is mended" tone="warn" />
      ))}
      <Table
        title="Codecs"
        headings={['Type', 'Codec', 'Fate', 'Reason']}
        rows={codecs.map((it) => [it.payloadType, `${it.name} ${it.parameters}`, tag(it.fate), it.reason])}
      />
      <Table
        title="Media path"
        headings={['Link', 'Voice', 'Treatment', 'Reason']}
        rows={path.map((it) => [
          `${it.direction} ${it.link}`,
          `${it.voice} ${it.talkerCodec} → ${it.listenerCodec}`,
          tag(it.treatment),
          it.reason,
        ])}
      />
      <ul class="muted">
        {[`Taken to come from ${peer}, on link ${link}.`, ...notes].map((note) => (
          <li key={note}>{note}</li>
        ))}
      </ul>
    </>
  );
}
