/** Strokes on a grid of 16. */
const PATHS = {
  wave: 'M2.5 6.5v3M6.2 3v10M9.8 5v6M13.5 7v2',
  warning: 'M8 1.8 15 14H1zM8 6.2v3.6M8 11.8v.1',
  check: 'm3 8.5 3.2 3.2L13 4.8',
  close: 'm4 4 8 8M12 4l-8 8',
  dot: 'M8 6.5a1.5 1.5 0 1 0 0 3 1.5 1.5 0 0 0 0-3M8 8v.1',
  unknown: 'M4 8h8',
  broken: 'M8 2a6 6 0 1 0 0 12A6 6 0 0 0 8 2M3.8 3.8l8.4 8.4',
  lock: 'M3.5 7.5h9v6h-9zM5.5 7.5V5a2.5 2.5 0 0 1 5 0v2.5',
  speaker: 'M2 6h2.5L8 3v10l-3.5-3H2zM10.7 5.8a3 3 0 0 1 0 4.4M12.6 3.8a6 6 0 0 1 0 8.4',
  microphone: 'M6 3.7a2 2 0 0 1 4 0v4a2 2 0 0 1-4 0zM3.5 7.5a4.5 4.5 0 0 0 9 0M8 12v2.5',
  patch: 'M2 5.5h12L11.5 3M14 10.5H2L4.5 13',
  broadcast: 'M2 8h4l7-4.5M6 8h8M6 8l7 4.5',
  keys: 'M1.5 4h13v8h-13zM4.5 6.7h.1M8 6.7h.1M11.5 6.7h.1M5 9.5h6',
  theme: 'M8 2a6 6 0 1 0 0 12A6 6 0 0 0 8 2v12M8 5h5M8 8h6M8 11h5',
} as const;

export type IconName = keyof typeof PATHS;

export function Icon({ name }: { name: IconName }) {
  return (
    <svg class="icon" viewBox="0 0 16 16" aria-hidden="true">
      <path d={PATHS[name]} />
    </svg>
  );
}

interface Props {
  readonly name: IconName;
  readonly label: string;
  readonly onClick: () => void;
  readonly pressed?: boolean;
  readonly tabIndex?: number | undefined;
}

export function IconButton({ name, label, pressed, ...rest }: Props) {
  return (
    <button type="button" class="square" aria-label={label} title={label} aria-pressed={pressed} {...rest}>
      <Icon name={name} />
    </button>
  );
}
