import type { DryRun } from '../gateway/answers.js';
import { reasonOf, Refused } from '../gateway/client.js';
import { usePosition } from '../position.js';
import { Facts } from '../widgets/facts.js';
import type { Answered } from '../widgets/hooks.js';
import { Notice } from '../widgets/notice.js';
import { e2eeName } from '../words.js';

export function Warnings({ warnings }: Pick<DryRun, 'warnings'>) {
  const { picture } = usePosition();
  if (warnings.length === 0) return null;
  return (
    <Notice tone="warn">
      {warnings.map(({ detail }, at) => (
        <p key={at}>{picture.withNames(detail)}</p>
      ))}
    </Notice>
  );
}

export function DryRunResult({ outcome, retry }: { outcome: Answered<DryRun> | undefined; retry: () => void }) {
  const { picture } = usePosition();
  if (!outcome) return <p class="muted">Asking the gateway what this would do…</p>;
  if (outcome.answer) return <Plan {...outcome.answer} />;
  const problem = outcome.error instanceof Refused ? outcome.error.problem : undefined;
  return (
    <>
      <Notice tone="danger">
        <strong>
          {problem ? 'Refused' : 'Not checked'}
          {problem?.group && ` because of ${picture.groupName(problem.group)}`}
        </strong>
        <p>{picture.withNames(reasonOf(outcome.error))}</p>
        {problem && <code>{problem.code}</code>}
      </Notice>
      <button onClick={retry}>Check again</button>
    </>
  );
}

function Plan({ priority, security, lmrE2ee, codecs, plan, warnings }: DryRun) {
  const { picture } = usePosition();
  const protectedParts = [security.media && 'media', security.floor && 'floor control'].filter(Boolean);
  const transcoded = [...new Set(plan.transcoded.map(({ from }) => from))];
  const leftOut = plan.leftOut.map(({ group, detail }, at) => (
    <div key={at} class="warn">
      <strong>
        <bdi>{picture.groupName(group)}</bdi>:
      </strong>{' '}
      {detail}
    </div>
  ));
  return (
    <>
      <Notice tone="ok">This can be formed. Nothing has changed yet.</Notice>
      <Facts
        facts={{
          'Left out': leftOut.length > 0 ? leftOut : 'Nobody',
          Priority: priority,
          Security: protectedParts.length > 0 ? `Protected ${protectedParts.join(' and ')}` : 'Not protected',
          E2EE: e2eeName(lmrE2ee),
          Codecs: codecs.join(', '),
          Transcoded: transcoded.length > 0 ? `Clear speech between ${transcoded.join(', ')}` : 'Nothing',
          'Passed through': plan.passedThrough.map(({ codec, speech }) => `${speech} ${codec}`).join(', ') || 'Nothing',
        }}
      />
      <Warnings warnings={warnings} />
    </>
  );
}
