import type { ComponentChildren } from 'preact';
import { Icon } from './icon.js';

export function Notice({ tone, children }: { tone: 'ok' | 'warn' | 'danger'; children: ComponentChildren }) {
  return (
    <div class={`notice ${tone}`} role={tone === 'danger' ? 'alert' : undefined}>
      <Icon name={tone === 'ok' ? 'check' : 'warning'} />
      <div>{children}</div>
    </div>
  );
}
