// The system's choice of light or dark holds until the dispatcher makes their own.

import { withStorage } from './token.js';

const KEY = 'iwf-theme';
const { dataset } = document.documentElement;

export function restoreTheme(): void {
  const chosen = withStorage(() => localStorage.getItem(KEY));
  if (chosen) dataset.theme = chosen;
}

export function switchTheme(): void {
  const dark = dataset.theme ? dataset.theme === 'dark' : matchMedia('(prefers-color-scheme: dark)').matches;
  const theme = dark ? 'light' : 'dark';
  dataset.theme = theme;
  withStorage(() => localStorage.setItem(KEY, theme));
}
