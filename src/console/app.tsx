import { useEffect, useMemo, useState } from 'preact/hooks';
import { Desk } from './desk.js';
import { Client } from './gateway/client.js';
import { Feed } from './gateway/feed.js';
import { SignIn } from './sign-in.js';
import { keepToken, keptToken, takeTokenFromAddress } from './token.js';
import { createVoice } from './voice/index.js';
import { useEvent, useObserved } from './widgets/hooks.js';

export function App() {
  const [token, setToken] = useState(() => takeTokenFromAddress() ?? keptToken());
  const [refusal, setRefusal] = useState<string>();
  useEffect(() => keepToken(token), [token]);
  useEvent(window, 'hashchange', () => setToken(takeTokenFromAddress() ?? token));

  function signOut(why?: string): void {
    setRefusal(why);
    setToken(undefined);
  }

  if (token === undefined) return <SignIn refusal={refusal} onToken={setToken} />;
  return <Session key={token} token={token} signOut={signOut} />;
}

function Session({ token, signOut }: { token: string; signOut: (why?: string) => void }) {
  const parts = useMemo(() => {
    const client = new Client(token);
    return { client, feed: new Feed(client), voice: createVoice(token) };
  }, [token]);
  const { resources, stale, refusal, unheard } = useObserved(parts.feed);
  useEffect(
    () => () => {
      parts.feed.close();
      parts.voice.close();
    },
    [parts],
  );
  useEffect(() => {
    if (refusal) signOut(refusal);
  }, [refusal]);

  if (resources) return <Desk {...parts} resources={resources} stale={stale} unheard={unheard} signOut={signOut} />;
  return (
    <main class="gate">
      <div class="card">
        <h1>Dispatch console</h1>
        <p role="status">{stale ? `${stale.reason} Trying again…` : 'Connecting…'}</p>
        <button onClick={() => signOut()}>Cancel</button>
      </div>
    </main>
  );
}
