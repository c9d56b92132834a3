// Takes the pictures of docs/guides/audit-trail/dashboard.md from the built package: npx tsx test/dashboard/screenshots.mjs
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { serveDashboard } from 'eventrail/dashboard';
import { openStore } from 'eventrail/prisma';
import { findProgram } from '../support/services.ts';
import { launchChromium } from './browser.mjs';
import { shopEvents } from './shop.mjs';

const folder = mkdtempSync(join(tmpdir(), 'eventrail-'));
const store = await openStore({ url: `file:${join(folder, 'events.db')}` });
await store.append(shopEvents(Date.now()));
const failed = await store.events.named('payment.failed').newestFirst().first();
const dashboard = await serveDashboard({ store });
const browser = await launchChromium(findProgram('chromium', 'chromium-browser', 'google-chrome'));

for (const [name, path, colorScheme] of [
  ['dashboard', '?since=24h', 'light'],
  ['dashboard-event', `event/${failed.id}`, 'dark'],
  ['dashboard-errors', 'errors', 'light'],
  ['dashboard-breakdown', 'breakdown?field=payload.route&measure=p95(duration)&since=24h', 'light'],
]) {
  const page = await browser.newPage({ viewport: { width: 1360, height: 850 }, colorScheme });
  await page.goto(dashboard.url + path, { waitUntil: 'networkidle' });
  await page.screenshot({ path: `docs/images/${name}.png` });
}

await browser.close();
await dashboard.close();
await store.close();
rmSync(folder, { recursive: true });
