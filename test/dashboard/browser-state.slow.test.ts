import { once } from 'node:events';
import { createServer } from 'node:http';
import express from 'express';
import fc from 'fast-check';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { behindNginx, NGINX } from '../support/nginx.js';
import { available } from '../support/requirements.js';
import { findProgram, freePort } from '../support/services.js';
import { launchChromium } from './browser.mjs';
import { shopEvents } from './shop.mjs';
import { eventAt, listen, manyEvents, openDashboard, PATIENT } from './site.js';

const chromium = findProgram('chromium', 'chromium-browser', 'google-chrome');

describe.runIf(available('Chromium', chromium))('in Chromium', () => {
  let browser;
  beforeAll(async () => void (browser = await launchChromium(chromium)));
  afterAll(() => browser?.close());

  async function open(url, options = {}) {
    const context = await browser.newContext({ reducedMotion: 'reduce', ...options });
    onTestFinished(() => context.close());
    const page = await context.newPage();
    await page.goto(url);
    const rows = () => page.$$eval('.events tbody tr', (all) => all.map((row) => row.dataset.id)).catch(() => []);
    const leadsOn = async (action) => void (await Promise.all([page.waitForEvent('load'), action()]));
    return { page, rows, leadsOn };
  }

  test('after each of many random clicks, the rows are those of the filter that is shown, and nothing else has changed', async () => {
    const { dashboard, store, errors } = await openDashboard(shopEvents(Date.now() - 86_400_000 * 2, 150));
    const start = `${await listen(dashboard.handler)}/?since=7d&sort=p95&field=actor&measure=max(duration)&newIn=2.14.0`;
    const { page, rows, leadsOn } = await open(start);
    const KINDS = [
      '.top nav a:nth-child(-n + 4)',
      '.exclude',
      '.pick > a:first-child',
      '[data-open]',
      'a.name',
      'a.chip',
      '.plot a',
      '.segments a',
      'th a',
      '.fields li a',
      '.filters button',
    ];
    const shown = async () => {
      const [text, since, before] = await Promise.all(
        ['#filter', '#since', '#before'].map((id) => page.inputValue(id)),
      );
      const view = ['sort', 'field', 'measure', 'newIn'].map((name) => new URL(page.url()).searchParams.get(name));
      return { text, since, before, view };
    };
    let lists = 0;
    for (const [kindAt, linkAt] of fc.sample(fc.noBias(fc.tuple(fc.nat(), fc.nat())), { seed: 36, numRuns: 150 })) {
      await page.locator('[aria-busy]').waitFor({ state: 'detached' });
      const present = await page.evaluate((kinds) => kinds.filter((kind) => document.querySelector(kind)), KINDS);
      const kind = present[kindAt % present.length];
      const link = page.locator(kind).nth(linkAt % (await page.locator(kind).count()));
      const [was, label, title] = [
        await shown(),
        (await link.textContent()).trim(),
        (await link.getAttribute('title')) ?? '',
      ];
      await leadsOn(() =>
        link.evaluate((element) => element.dispatchEvent(new MouseEvent('click', { bubbles: true }))),
      );
      const now = await shown();
      const step = `${kind} "${label}" to ${page.url()}`;

      const setsView = ['th a', '.fields li a'].includes(kind) || /^(New in|All errors)/.test(label);
      if (!setsView) expect(now.view, step).toEqual(was.view);
      if (kind !== '.plot a' && kind !== '.segments a')
        expect([now.since, now.before], step).toEqual([was.since, was.before]);
      const startsTimeline = title.startsWith('The timeline') || /^(Everything|What it)/.test(label);
      if (!startsTimeline) for (const term of was.text.split(' ')) expect(now.text, step).toContain(term);

      if (new URL(page.url()).pathname !== '/') continue;
      const times = [now.since && `since="${now.since}"`, now.before && `before="${now.before}"`];
      const { events } = await store.events
        .matching([now.text, ...times].join(' '))
        .newestFirst()
        .page();
      expect(await rows(), step).toEqual(events.map(({ id }) => id));
      if (events.length > 0) lists++;
      if (events.length < 3) await page.goto(start);
    }
    expect([lists > 30, errors]).toEqual([true, []]);
  }, 300_000);

  test('Live stays on through a link, a range and another page', async () => {
    const { dashboard } = await openDashboard(manyEvents(3));
    const { page, leadsOn } = await open(`${await listen(dashboard.handler)}/?since=2025-01-01#live`);
    for (const name of ['order.placed', 'All', 'Errors', 'Events']) {
      if (name !== 'Events') await page.getByText('New events appear').waitFor();
      await leadsOn(() =>
        page
          .getByRole('link', { name: name === 'Events' ? /^Events/ : name, exact: true })
          .first()
          .click(),
      );
    }
    await page.getByText('New events appear').waitFor();
  });

  test('Live ends after a sign-out that only the middleware knows of', async () => {
    let isSignedIn = true;
    const { dashboard, store } = await openDashboard(manyEvents(1), { authorize: (_, req) => req.user === 'ann' });
    const app = express().use((req: any, _, next) => ((req.user = isSignedIn && 'ann'), next()), dashboard.handler);
    const { page, rows } = await open(`${await listen(app)}/#live`);
    await page.getByText('New events appear').waitFor();
    isSignedIn = false;
    await page.getByText('The live tail has stopped').waitFor();
    await store.append([eventAt(9, 'later')]);
    expect([await page.getByRole('button', { name: 'Live' }).getAttribute('aria-pressed'), await rows()]).toEqual([
      'false',
      ['e0'],
    ]);
  });

  test.runIf(available('nginx', NGINX))('Live and its chart survive a restart behind nginx', async () => {
    const { dashboard, store } = await openDashboard(manyEvents(1));
    const port = await freePort();
    const server = createServer(dashboard.handler);
    await once(server.listen(port, '127.0.0.1'), 'listening');
    onTestFinished(() => void server.close().closeAllConnections());
    const { page, rows } = await open(`${await behindNginx(`http://127.0.0.1:${port}`)}/#live`);
    await page.getByText('New events appear').waitFor();

    const failed = page.waitForResponse(
      (response) =>
        response.status() === 502 && response.request().method() === 'GET' && response.url().includes('/tail'),
    );
    server.close().closeAllConnections();
    await failed;
    await store.append([eventAt(1, 'while-down')]);
    await once(server.listen(port, '127.0.0.1'), 'listening');
    await expect.poll(rows, PATIENT).toEqual(['while-down', 'e0']);
    await page.getByRole('heading', { name: '2 events' }).waitFor();

    await page.waitForRequest(async (request) => 'last-event-id' in (await request.allHeaders()));
    await store.append([eventAt(2, 'after')]);
    await expect.poll(rows, PATIENT).toEqual(['after', 'while-down', 'e0']);
  });

  test('a zone can be typed, and a suggestion accepted inside quotes', async () => {
    const { dashboard } = await openDashboard(manyEvents(1, () => ({ message: 'Hello dear Ann' })));
    const { page, leadsOn } = await open(await listen(dashboard.handler));
    await page.getByLabel('Times in').pressSequentially('Asia/Kolk');
    await leadsOn(() => page.keyboard.press('Enter'));
    expect(await page.locator('th.when').textContent()).toBe('Time (Asia/Kolkata)');

    const box = page.getByLabel('Search');
    await box.fill('message="Hello d x" level=info');
    for (let left = ' x" level=info'.length; left > 0; left--) await box.press('ArrowLeft');
    await box.press('ArrowDown');
    await page.getByRole('option', { name: 'Hello dear Ann' }).click();
    expect(await box.inputValue()).toBe('message="Hello dear Ann" level=info');
  });

  test('on a phone an error row has one bar, and the button to exclude is large enough to tap', async () => {
    const { dashboard } = await openDashboard(manyEvents(1, () => ({ level: 'error', payload: { n: 1 } })));
    const origin = await listen(dashboard.handler);
    const { page } = await open(origin, { viewport: { width: 375, height: 700 }, hasTouch: true, isMobile: true });
    expect(await page.locator('td.when').evaluate((cell) => getComputedStyle(cell).boxShadow)).toBe('none');
    await page.goto(`${origin}/event/e0`);
    const { width, height } = await page.getByLabel('Exclude payload.n=1').boundingBox();
    expect(Math.min(width, height)).toBeGreaterThanOrEqual(32);
  });
});
