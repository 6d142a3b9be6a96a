import { useState } from 'preact/hooks';
import { CODECS, E2EE_LEVELS } from '../../core/codec.js';
import type { Regroup, RegroupRequest } from '../gateway/answers.js';
import { NotSent, reasonOf } from '../gateway/client.js';
import { usePosition } from '../position.js';
import { Choice } from '../widgets/choice.js';
import { Dialog } from '../widgets/dialog.js';
import { useAnswer } from '../widgets/hooks.js';
import { IdField, idFor } from '../widgets/id-field.js';
import { Notice } from '../widgets/notice.js';
import { e2eeName } from '../words.js';
import { DryRunResult, Warnings } from './dry-run.js';
import { Members } from './members.js';

/** A dry run may ask partners, so it waits for a pause in the typing. */
const SETTLE_MS = 250;

export interface Draft {
  readonly of: 'groups' | 'users';
  readonly members: readonly string[];
  readonly broadcast: boolean;
}

const KINDS = [
  [false, 'Patch', 'Two-way: everyone hears everyone.'],
  [true, 'Broadcast', 'One-way: only you talk.'],
] as const;

interface Props {
  readonly draft: Draft;
  readonly onFormed: () => void;
  readonly onClose: () => void;
}

export function RegroupDialog({ draft, onFormed, onClose }: Props) {
  const { picture, client, setTarget } = usePosition();
  const ofUsers = draft.of === 'users';
  const templates = picture.groups.filter(({ preconfiguredOnly }) => preconfiguredOnly);
  const template = ofUsers && templates[0] ? templates[0].id : '';
  const [form, setForm] = useState({ ...draft, template, priority: '', lmrE2ee: '', codec: '' });
  const [attempt, setAttempt] = useState(0);
  /** Formed with warnings that the dry run could not foresee. They are shown when the form has closed. */
  const [surprise, setSurprise] = useState<Regroup>();
  const [closed, setClosed] = useState(false);
  const change = (changes: Partial<typeof form>): void => setForm({ ...form, ...changes });

  const request = {
    [form.of]: form.members,
    preconfiguredGroup: idFor(form.template, picture.groups) || undefined,
    broadcast: form.broadcast,
    priority: form.priority === '' ? undefined : Number(form.priority),
    lmrE2ee: form.lmrE2ee || undefined,
    codecs: form.codec ? [form.codec] : undefined,
  } as RegroupRequest;
  const missing = ofUsers
    ? (form.members.length === 0 && 'Add the users.') || (!request.preconfiguredGroup && 'Name a preconfigured group.')
    : form.members.length < 2 && 'Add at least two groups.';
  const question = missing ? undefined : JSON.stringify([request, attempt]);
  const dryRun = useAnswer(question, (signal) => client.dryRun(request, signal), SETTLE_MS);

  /** The dialog may have stood open through a reload, or through a change at a partner. */
  async function checkAgain(): Promise<void> {
    const now = await client.dryRun(request).catch((error: unknown) => {
      throw new NotSent(reasonOf(error));
    });
    if (JSON.stringify(now) === JSON.stringify(dryRun?.answer)) return;
    throw new NotSent('Nothing was formed, because the dry run has changed. Read it again.');
  }

  async function run(): Promise<void> {
    await checkAgain().catch((error: unknown) => {
      setAttempt(attempt + 1);
      throw error;
    });
    const regroup = await client.regroup(request);
    onFormed();
    // It is formed in order to be talked on.
    if (regroup.broadcast) setTarget(regroup.id);
    const foreseen = new Set(dryRun?.answer?.warnings.map(({ detail }) => detail));
    if (regroup.warnings.some(({ detail }) => !foreseen.has(detail))) setSurprise(regroup);
  }

  if (closed && surprise) {
    return (
      <Dialog key="formed" title="Formed, with warnings" dismiss="Close" onClose={onClose}>
        <Warnings warnings={surprise.warnings} />
      </Dialog>
    );
  }

  const noun = ofUsers ? 'user regroup' : form.broadcast ? 'broadcast' : 'patch';
  return (
    <Dialog
      title={`New ${noun}`}
      dismiss="Cancel"
      action={{ label: `Form ${noun}`, tone: 'primary', barred: !dryRun?.answer, run }}
      onClose={() => (surprise ? setClosed(true) : onClose())}
    >
      <div class="kinds" role="radiogroup" aria-label="Kind">
        {KINDS.map(([broadcast, name, meaning]) => (
          <label key={name}>
            <input
              type="radio"
              name="kind"
              checked={form.broadcast === broadcast}
              onChange={() => change({ broadcast })}
            />
            <strong>{name}</strong>
            <small>{meaning}</small>
          </label>
        ))}
      </div>
      <Members of={form.of} members={form.members} onChange={(members) => change({ members })} />
      <div class="fields">
        <label class="narrow">
          Priority
          <input
            type="number"
            min={0}
            max={255}
            placeholder="Default"
            value={form.priority}
            onInput={(event) => change({ priority: event.currentTarget.value })}
          />
        </label>
        <Choice
          label="E2EE"
          value={form.lmrE2ee}
          options={[['', 'Default'], ...E2EE_LEVELS.map((level) => [level, e2eeName(level)] as const)]}
          onChange={(lmrE2ee) => change({ lmrE2ee })}
        />
        <Choice
          label="Codec"
          value={form.codec}
          options={[['', 'Default'], ...CODECS.map((codec) => [codec, codec] as const)]}
          onChange={(codec) => change({ codec })}
        />
        <IdField
          label={ofUsers ? 'Preconfigured group' : 'Preconfigured group (optional)'}
          known={templates.length > 0 ? templates : picture.groups}
          value={form.template}
          onInput={(value) => change({ template: value })}
        />
      </div>
      <section class="dry-run" aria-label="Dry run" aria-live="polite">
        {missing ? (
          <Notice tone="warn">{missing}</Notice>
        ) : (
          <DryRunResult outcome={dryRun} retry={() => setAttempt(attempt + 1)} />
        )}
      </section>
    </Dialog>
  );
}
