// The talk key. Whatever could swallow its release counts as one, so that no floor sticks.

import { useLayoutEffect, useRef } from 'preact/hooks';
import { usePosition } from '../position.js';
import { useEvent } from '../widgets/hooks.js';
import { Icon } from '../widgets/icon.js';

/** It types nothing, so it works in a text field, and no word that is typed astray goes on the air. */
const HOTKEY = 'F2';
const BUTTON_KEYS = [' ', 'Enter'];

export function TalkKey() {
  const { voice, audio, target } = usePosition();
  /** The pointer's ID, or the key's name. */
  const holder = useRef<number | string | undefined>(undefined);

  function press(by: number | string): void {
    if (target === undefined || holder.current !== undefined) return;
    holder.current = by;
    voice.press(target);
  }

  function release(by = holder.current): void {
    if (by === undefined || by !== holder.current) return;
    holder.current = undefined;
    voice.release();
  }

  function keyDown(event: KeyboardEvent): void {
    event.preventDefault();
    // After a release that was forced, a key that is still down must not take the floor again.
    if (!event.repeat) press(event.key);
  }

  useLayoutEffect(() => {
    if (target === undefined) return undefined;
    voice.dismiss();
    voice.prepare();
    // A key that is held never moves to another group.
    return () => release();
  }, [target]);
  useLayoutEffect(() => (target === undefined ? undefined : () => voice.rest()), [target === undefined]);
  useEvent(window, 'keydown', (event) => event.key === HOTKEY && keyDown(event));
  useEvent(window, 'keyup', ({ key }) => release(key));
  useEvent(window, 'blur', () => release());
  useEvent(window, 'pagehide', () => release());
  useEvent(document, 'visibilitychange', () => release());
  // A menu takes the keyboard with no blur, and macOS sends no keyup while Command is down.
  useEvent(window, 'contextmenu', (event) => event.defaultPrevented || release());
  useEvent(window, 'keydown', ({ key }) => key === 'Meta' && release());

  return (
    <button
      class="talk-key"
      aria-disabled={target === undefined}
      aria-keyshortcuts={HOTKEY}
      data-phase={audio.talk?.phase}
      onPointerDown={({ button, pointerId, currentTarget }) => {
        if (button !== 0) return;
        currentTarget.setPointerCapture(pointerId);
        press(pointerId);
      }}
      onPointerUp={({ pointerId }) => release(pointerId)}
      onLostPointerCapture={({ pointerId }) => release(pointerId)}
      onContextMenu={(event) => event.preventDefault()}
      onKeyDown={(event) => BUTTON_KEYS.includes(event.key) && keyDown(event)}
      onBlur={() => BUTTON_KEYS.forEach((key) => release(key))}
    >
      <Icon name="microphone" />
      Hold to talk
      <kbd aria-hidden="true">{HOTKEY}</kbd>
    </button>
  );
}
