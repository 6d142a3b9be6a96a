import { existsSync } from 'node:fs';
import { delimiter, join, resolve } from 'node:path';
import { chromium } from 'playwright-core';
import { expect, onTestFinished } from 'vitest';
import { eventually } from '../support/network.js';

const WAIT_MS = 30_000;
/** The microphone says this clip over and over. */
export const SPOKEN = 'evacuate';

let browser;

export async function launchBrowser() {
  const executablePath = process.env.PATH.split(delimiter)
    .map((folder) => join(folder, 'chromium'))
    .find(existsSync);
  if (!executablePath) throw new Error('chromium is not on the PATH; run scripts/setup --tests');
  const args = [
    ...['gpu', 'quic', 'background-networking', 'component-update', 'sync'].map((part) => `--disable-${part}`),
    '--no-first-run',
    '--use-fake-ui-for-media-stream',
    '--use-fake-device-for-media-stream',
    `--use-file-for-fake-audio-capture=${resolve(import.meta.dirname, `../../assets/speech/${SPOKEN}.wav`)}`,
  ];
  browser = await chromium.launch({ executablePath, args });
  return () => browser.close();
}

/** A page for one test, which a script error, a breach of the Content-Security-Policy or a foreign request fails. */
export async function openPage(url, options = {}) {
  const context = await browser.newContext({
    viewport: { width: 1440, height: 900 },
    permissions: ['microphone'],
    reducedMotion: 'reduce',
    ...options,
  });
  context.setDefaultTimeout(WAIT_MS);
  const page = await context.newPage();
  const [faults, requests] = [[], []];
  page.on('pageerror', (error) => faults.push(error.message));
  page.on('console', (message) => /Content.Security.Policy/.test(message.text()) && faults.push(message.text()));
  page.on('request', (request) => requests.push(new URL(request.url())));
  page.on('websocket', (socket) => requests.push(new URL(socket.url())));
  onTestFinished(async () => {
    await context.close();
    expect(faults).toEqual([]);
    expect(requests.filter(({ host }) => host !== new URL(url).host)).toEqual([]);
  });
  await page.goto(url);
  return { page, requests, ...controls(page) };
}

function controls(page) {
  const row = (name) =>
    page.getByRole('row').filter({ has: page.getByRole('rowheader').getByText(name, { exact: true }) });
  return {
    row,
    button: (name) => page.getByRole('button', { name, exact: true }),
    region: (name) => page.getByRole('region', { name, exact: true }),
    dialog: page.getByRole('dialog'),
    select: async (...names) => {
      for (const name of names) await row(name).getByRole('checkbox').check();
    },
  };
}

export const soon = (read) => eventually(read, WAIT_MS);

/** `await textOf(locator).toContain('…')` waits for it. White space comes as single spaces. */
export const textOf = (locator) => soon(async () => (await locator.allInnerTexts()).join(' ').replace(/\s+/g, ' '));
