import type { ComponentChildren } from 'preact';
import { useId, useLayoutEffect, useRef, useState } from 'preact/hooks';
import { Announcer } from '../emergencies/announcer.js';
import { reasonOfChange } from '../gateway/client.js';
import { usePosition } from '../position.js';
import { Notice } from './notice.js';

interface Action {
  readonly label: string;
  readonly tone: 'primary' | 'danger';
  readonly barred?: boolean;
  /** The dialog closes when this succeeds, and shows why if it fails. */
  readonly run: () => Promise<unknown>;
}

interface Props {
  readonly title: string;
  readonly dismiss: string;
  readonly action?: Action;
  readonly onClose: () => void;
  readonly children: ComponentChildren;
}

/** Modal. With no field in it, the focus starts on the button that changes nothing. */
export function Dialog({ title, dismiss, action, onClose, children }: Props) {
  const { feed, picture } = usePosition();
  const dialog = useRef<HTMLDialogElement>(null);
  const heading = useId();
  const [busy, setBusy] = useState(false);
  const [fault, setFault] = useState<string>();
  useLayoutEffect(() => dialog.current?.showModal(), []);
  // Closed by its own method, it gives the focus back.
  const close = (): void => dialog.current?.close();

  function confirm(): void {
    if (busy || !action || action.barred) return;
    setBusy(true);
    setFault(undefined);
    void action
      .run()
      .then(close, (error: unknown) => setFault(reasonOfChange(error)))
      .finally(() => {
        setBusy(false);
        feed.refresh(['regroups', 'emergencies']);
      });
  }

  return (
    <dialog
      ref={dialog}
      aria-labelledby={heading}
      onClose={onClose}
      onCancel={(event) => busy && event.preventDefault()}
    >
      <h2 id={heading}>{title}</h2>
      <div class="body">{children}</div>
      {fault && <Notice tone="danger">{picture.withNames(fault)}</Notice>}
      <footer>
        <button disabled={busy} onClick={close}>
          {dismiss}
        </button>
        {action && (
          <button class={action.tone} aria-disabled={busy || action.barred} onClick={confirm}>
            {busy ? 'Working…' : action.label}
          </button>
        )}
      </footer>
      {/* The page behind is inert, and a screen reader would hear nothing from it. */}
      <Announcer />
    </dialog>
  );
}
