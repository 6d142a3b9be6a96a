import { expect, test } from 'vitest';
import { AMR_WB, PCMU, sdp } from '../../negotiate/offers.js';
import { textOf } from '../browser.js';
import { startControlRoom } from '../control-room.js';

test('a pasted offer gets its answer, fates and path, with its markup as text', async () => {
  const { page, button, region } = await (await startControlRoom()).open();
  await button('Negotiate').click();
  const [offer, answer] = [page.getByLabel('Offer', { exact: true }), region('Answer')];
  await page.getByLabel('Group called').fill('Fire');
  await offer.fill(`10:00:01 received\n${sdp([[...PCMU, '<img src=x>'], AMR_WB]).replace(/^/gm, '  ')}`);
  await textOf(answer).toMatch(/Accepted: 200 OK .*a=rtpmap:96 AMR-WB/);
  await textOf(answer).toContain('PCMU/8000 <img src=x> refused not a codec of this group');
  await textOf(answer).toContain('to county clear AMR-WB → IMBE transcoded');
  expect(await page.locator('img').count()).toBe(0);

  await button('Board').click();
  await button('Negotiate').click();
  await page.getByLabel('Arrives on').selectOption('county');
  await textOf(answer).toMatch(/Refused: 488 .*X-TIA-P25-IMBE/);

  // The board's keys are only text here.
  await offer.fill('');
  await offer.pressSequentially('l /');
  expect(await offer.inputValue()).toBe('l /');
  await textOf(answer).toContain('The offer has neither');
});
