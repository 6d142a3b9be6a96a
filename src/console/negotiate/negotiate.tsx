import { useState } from 'preact/hooks';
import { reasonOf } from '../gateway/client.js';
import { usePosition } from '../position.js';
import { Choice } from '../widgets/choice.js';
import { useAnswer } from '../widgets/hooks.js';
import { IdField, idFor } from '../widgets/id-field.js';
import { Notice } from '../widgets/notice.js';
import './negotiate.css';
import { Report } from './report.js';

const SETTLE_MS = 300;
const WITH_SDP = ['p25-issi', 'sip-radio'];

/** It stays mounted while another view is shown, so that the offer is kept. */
export function Negotiate({ hidden }: { hidden: boolean }) {
  const { client, picture } = usePosition();
  const [typed, setTyped] = useState('');
  const [wanted, setLink] = useState('');
  const [offer, setOffer] = useState('');

  const group = idFor(typed, picture.groups);
  const radio = picture.group(group)?.radio ?? [];
  const radioLinks = picture.links.filter(
    ({ name, type }) => WITH_SDP.includes(type) && radio.some(({ link }) => link === name),
  );
  const links = ['mcx', ...radioLinks.map(({ name }) => name)];
  const link = links.includes(wanted) ? wanted : '';
  const question = { group, offer, ...(link && { link }) };
  const complete = !hidden && picture.group(group) !== undefined && offer.trim() !== '';
  const result = useAnswer(
    complete ? JSON.stringify(question) : undefined,
    (signal) => client.negotiate(question, signal),
    SETTLE_MS,
  );

  if (hidden) return null;
  return (
    <main class="negotiate">
      <section class="panel">
        <div class="tools fields">
          <IdField label="Group called" known={picture.groups} value={typed} onInput={setTyped} />
          <Choice
            label="Arrives on"
            value={link}
            options={[['', 'Tell from the offer'], ...links.map((name) => [name, name] as const)]}
            onChange={setLink}
          />
        </div>
        <textarea
          aria-label="Offer"
          placeholder="Paste an SDP offer or a whole INVITE. Log lines around it do no harm."
          spellcheck={false}
          wrap="off"
          value={offer}
          onInput={(event) => setOffer(event.currentTarget.value)}
        />
      </section>
      <section class="panel">
        <div class="scroll" tabIndex={0} role="region" aria-label="Answer" aria-busy={complete && !result}>
          {!complete && (
            <p class="empty">Choose a group and paste an offer, to see the answer. Nothing is sent to any peer.</p>
          )}
          {complete && !result && <p class="empty">Asking…</p>}
          {result &&
            (result.answer ? <Report {...result.answer} /> : <Notice tone="danger">{reasonOf(result.error)}</Notice>)}
        </div>
      </section>
    </main>
  );
}
