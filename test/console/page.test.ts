// The console in Chromium, against a real gateway. The cases are in one file's run, so as to share one browser.

import { beforeAll, describe } from 'vitest';
import { launchBrowser } from './browser.js';

beforeAll(launchBrowser, 120_000);

for (const name of ['board', 'regrouping', 'talking', 'history', 'negotiate', 'session']) {
  describe(name, { timeout: 180_000 }, () => import(`./cases/${name}.ts`));
}
