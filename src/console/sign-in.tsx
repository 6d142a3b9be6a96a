import { useLayoutEffect, useRef, useState } from 'preact/hooks';
import { isToken } from './token.js';
import { Notice } from './widgets/notice.js';

export function SignIn({ refusal, onToken }: { refusal: string | undefined; onToken: (token: string) => void }) {
  const [fault, setFault] = useState(refusal);
  const field = useRef<HTMLInputElement>(null);
  useLayoutEffect(() => field.current?.focus(), []);

  function submit(event: Event): void {
    event.preventDefault();
    const token = field.current?.value.trim() ?? '';
    if (isToken(token)) onToken(token);
    else setFault('A token has only ASCII letters, digits and punctuation, with no spaces.');
  }

  return (
    <main class="gate">
      <form class="card" onSubmit={submit}>
        <h1>Dispatch console</h1>
        <p class="muted">Sign in with the operator token that your administrator gave you.</p>
        <label>
          Operator token
          <input ref={field} type="password" autocomplete="current-password" required />
        </label>
        {fault && <Notice tone="danger">{fault}</Notice>}
        <button class="primary">Sign in</button>
      </form>
    </main>
  );
}
