import { useEffect, useLayoutEffect, useRef, useState } from 'preact/hooks';

export function useObserved<State>(source: { state: State; subscribe(listener: () => void): () => void }): State {
  const [state, setState] = useState(source.state);
  useLayoutEffect(() => {
    setState(source.state);
    return source.subscribe(() => setState(source.state));
  }, [source]);
  return state;
}

type PageEvents = WindowEventMap & DocumentEventMap;

/** One listener for the component's life, so that no event falls between two renders. */
export function useEvent<Type extends keyof PageEvents>(
  source: Window | Document,
  type: Type,
  listener: (event: PageEvents[Type]) => void,
): void {
  const latest = useRef(listener);
  latest.current = listener;
  useLayoutEffect(() => {
    const hear = (event: Event): void => latest.current(event as PageEvents[Type]);
    source.addEventListener(type, hear);
    return () => source.removeEventListener(type, hear);
  }, [source, type]);
}

export interface Answered<Answer> {
  readonly answer?: Answer;
  readonly error?: unknown;
}

/** Asks again when `question` changes. Gives nothing until this very question has its answer. */
export function useAnswer<Answer>(
  question: string | undefined,
  ask: (signal: AbortSignal) => Promise<Answer>,
  delayMs = 0,
): Answered<Answer> | undefined {
  const [last, setLast] = useState<Answered<Answer> & { question: string }>();
  useEffect(() => {
    if (question === undefined) return undefined;
    const asking = new AbortController();
    const settle = (outcome: Answered<Answer>): void => {
      if (!asking.signal.aborted) setLast({ ...outcome, question });
    };
    const timer = setTimeout(() => {
      ask(asking.signal).then(
        (answer) => settle({ answer }),
        (error: unknown) => settle({ error }),
      );
    }, delayMs);
    return () => {
      clearTimeout(timer);
      asking.abort();
      setLast(undefined);
    };
  }, [question]);
  return last?.question === question ? last : undefined;
}
