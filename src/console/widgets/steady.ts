import { useRef } from 'preact/hooks';

/** A pointer that has lain still for this long aims at nothing. */
const AIM_MS = 60_000;
/** Long enough for a finger to come down again. */
const LINGER_MS = 3000;

/**
 * Keeps a live list still while someone aims at it: nothing leaves or moves, and what is new goes last.
 * A change of `choice` is the dispatcher's own, and shows at once. Put `aiming` on the list's element.
 * The hold needs no timer, since the feed has the page drawn every second.
 */
export function useSteady(ids: readonly string[], choice: string) {
  const heldUntil = useRef(0);
  const last = useRef({ ids, choice });
  const held = performance.now() < heldUntil.current && last.current.choice === choice;
  last.current = { ids: held ? [...new Set([...last.current.ids, ...ids])] : ids, choice };

  const hold = (ms: number) => (): void => void (heldUntil.current = performance.now() + ms);
  const aiming = {
    onPointerOver: hold(AIM_MS),
    onPointerMove: hold(AIM_MS),
    onKeyDown: hold(AIM_MS),
    onPointerLeave: hold(LINGER_MS),
  };
  return { ids: last.current.ids, aiming };
}
