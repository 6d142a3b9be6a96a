import { useRef, useState } from 'preact/hooks';

/** Long enough for a finger to come down again. */
const LINGER_MS = 3000;

/**
 * Keeps a live list still while someone aims at it: nothing leaves or moves, and what is new goes last.
 * A change of `choice` is the dispatcher's own, and shows at once. Put `aiming` on the list's element.
 */
export function useSteady(ids: readonly string[], choice: string) {
  const [pointed, setPointed] = useState(false);
  const [focused, setFocused] = useState(false);
  const leaving = useRef<ReturnType<typeof setTimeout> | undefined>(undefined);
  const last = useRef({ ids, choice });
  const held = (pointed || focused) && last.current.choice === choice;
  last.current = { ids: held ? [...new Set([...last.current.ids, ...ids])] : ids, choice };

  const aiming = {
    onPointerEnter: () => {
      clearTimeout(leaving.current);
      setPointed(true);
    },
    onPointerLeave: () => void (leaving.current = setTimeout(() => setPointed(false), LINGER_MS)),
    onFocusIn: ({ target }: FocusEvent) => setFocused(target instanceof Element && target.matches(':focus-visible')),
    onFocusOut: () => setFocused(false),
  };
  return { ids: last.current.ids, aiming };
}
