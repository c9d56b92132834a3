import { readFileSync } from 'node:fs';
import { serveDashboard } from 'eventrail/dashboard';
import { startInterceptors } from 'eventrail/interceptors';
import { PrismaSubscriber } from 'eventrail/prisma';
import express from 'express';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { available } from '../support/requirements.js';
import { findProgram } from '../support/services.js';
import { launchChromium } from './browser.mjs';
import { eventAt, listen, manyEvents, openDashboard, PATIENT } from './site.js';

const chromium = findProgram('chromium', 'chromium-browser', 'google-chrome');

const ORDER = { type: 'Order', id: '42' };
const IN_REQUEST = { context: { requestId: 'r1' } };
const EVENTS = [
  ...manyEvents(70, () => ({ name: 'cart.viewed' })),
  eventAt(101, '1-placed', {
    ...IN_REQUEST,
    group: ORDER,
    parentId: 'request',
    payload: { lines: [{ sku: { code: 'TEA-1' } }] },
  }),
  eventAt(102, '2-failed', {
    ...IN_REQUEST,
    group: ORDER,
    parentId: 'request',
    name: 'payment.failed',
    level: 'error',
  }),
  eventAt(103, 'request', { ...IN_REQUEST, name: 'http.request', durationMs: 3000 }),
];

const SERVERS = {
  async 'mounted under a prefix in Express'(events) {
    const options = { basePath: '/admin/events', authorizeInterceptors: () => true };
    const site = await openDashboard(events, options);
    const app = express().use(express.urlencoded()).use('/admin/events', site.dashboard.handler);
    return { ...site, home: `${await listen(app)}/admin/events/` };
  },
  async standalone(events) {
    const site = await openDashboard(events);
    const { url, close } = await serveDashboard({ store: site.store, reporter: site.reporter });
    onTestFinished(close);
    return { ...site, home: url };
  },
};

describe.runIf(available('Chromium', chromium))('in Chromium', () => {
  let browser;
  beforeAll(async () => void (browser = await launchChromium(chromium)));
  afterAll(() => browser?.close());

  describe.each(Object.keys(SERVERS))('%s', (way) => {
    /** Opens the list. The test fails if the console shows an error, or if anything is asked of another place. */
    async function visit(events = EVENTS, options = {}) {
      const site = await SERVERS[way](events);
      const context = await browser.newContext({ reducedMotion: 'reduce', ...options });
      const page = await context.newPage();
      const complaints = [];
      page.on('console', (message) => ['error', 'warning'].includes(message.type()) && complaints.push(message.text()));
      page.on('pageerror', (error) => complaints.push(error.message));
      page.on('request', (request) => request.url().startsWith(site.home) || complaints.push(request.url()));
      onTestFinished(async () => {
        await context.close();
        expect([...complaints, ...site.errors]).toEqual([]);
      });
      await page.goto(site.home);
      const rows = () => page.$$eval('.events tbody tr', (all) => all.map((row) => row.dataset.id)).catch(() => []);
      const leadsOn = async (action) => void (await Promise.all([page.waitForEvent('load'), action()]));
      const follow = (name, role = 'link') =>
        leadsOn(() => page.getByRole(role, { name, exact: true }).first().click());
      return { ...site, page, rows, leadsOn, follow };
    }

    test('a reader pages, filters, follows an order to its request, and exports', async () => {
      const { page, rows, follow, home, leadsOn } = await visit(EVENTS, {
        permissions: ['clipboard-read', 'clipboard-write'],
      });
      expect(await rows()).toHaveLength(50);
      await follow('Older');
      expect(await rows()).toHaveLength(23);

      await page.getByLabel('Search').fill('name=payment.*');
      await follow('Apply', 'button');
      expect([page.url(), await rows()]).toEqual([`${home}?filter=name%3Dpayment.*`, ['2-failed']]);
      await follow('Order 42');
      expect(await rows()).toEqual(['2-failed', '1-placed']);

      for (const [format, line] of [
        ['CSV', /^"2-failed",.*\r\n"1-placed",.*\r\n$/m],
        ['JSON lines', /^{"id":"2-failed".*\n{"id":"1-placed".*\n$/],
      ]) {
        const [download] = await Promise.all([
          page.waitForEvent('download'),
          page.getByLabel(`Export as ${format}`).click(),
        ]);
        expect(readFileSync(await download.path(), 'utf8')).toMatch(line);
      }

      await leadsOn(() => page.locator('[data-id="1-placed"] .severity').click());
      expect(await page.locator('.waterfall .name').allTextContents()).toEqual([
        'http.request',
        'order.placed',
        'payment.failed',
      ]);
      expect(await rows()).toEqual(['1-placed', '2-failed', 'request']);
      expect(await page.getByText('"TEA-1"').isVisible()).toBe(false);
      await page.getByText('sku:').click();
      expect(await page.getByText('"TEA-1"').isVisible()).toBe(true);
      await page.getByRole('button', { name: 'Copy as JSON' }).click();
      await page.getByText('Copied').waitFor();
      expect(JSON.parse(await page.evaluate('navigator.clipboard.readText()')).id).toBe('1-placed');

      await follow('Clear');
      await follow('Overview');
      await leadsOn(() => page.locator('.names').getByRole('link', { name: 'Errors' }).first().click());
      expect(await page.locator('.names .name').first().textContent()).toBe('payment.failed');
      await follow('cart.viewed');
      expect((await rows())[0]).toBe('e69');
    });

    describe('the person on call finds out', () => {
      const [ann, admin] = [
        { type: 'User', id: '7' },
        { type: 'Admin', id: '1' },
      ];
      const failure = (seconds, release, name, place) =>
        eventAt(seconds, `${name}-${seconds}`, {
          name: 'http.request',
          level: 'error',
          context: { release },
          payload: {
            error: {
              name,
              message: 'failed',
              stack: `${name}: failed\n    at ${place} (/app/${release}/src/shop.js:${seconds}:1)`,
            },
          },
        });
      const model = (seconds, id, fields, changes) =>
        eventAt(seconds, id, { name: 'order.updated', source: 'model', payload: { changes }, ...fields });
      const STORY = [
        ...manyEvents(80, () => ({ name: 'cart.viewed', actor: ann })),
        eventAt(100, 'placed', { group: ORDER, actor: ann }),
        model(
          101,
          'moved',
          { target: ORDER, actor: ann },
          { address: { from: { city: 'Paris', zip: 1 }, to: { city: 'Lyon', zip: 1 } } },
        ),
        model(102, 'refunded', { target: ORDER, actor: admin }, { state: { from: 'paid', to: 'refunded' } }),
        eventAt(103, 'other', { target: { type: 'Order', id: '420' } }),
        failure(200, '1.3', 'TimeoutError', 'charge'),
        failure(300, '1.4', 'TimeoutError', 'charge'),
        failure(301, '1.4', 'TypeError', 'total'),
        failure(302, '1.4', 'TypeError', 'total'),
      ];

      test('what happened to order 42, in two steps', async () => {
        const { page, rows, leadsOn } = await visit(STORY);
        await page.getByLabel('Search').fill('about=Order:42');
        await leadsOn(() => page.keyboard.press('Enter'));
        expect(await rows()).toEqual(['refunded', 'moved', 'placed']);
        expect(await page.getByRole('heading', { level: 1 }).textContent()).toBe('Order 42');
      });

      test('what user 7 changed, in three', async () => {
        const { page, rows, follow, leadsOn } = await visit(STORY);
        await follow('User 7');
        await follow('What it changed');
        expect(await rows()).toEqual(['moved']);
        await leadsOn(() => page.locator('[data-id="moved"] .severity').click());
        const cells = await page.locator('.changes :is(th, td)').allTextContents();
        expect(cells.map((text) => text.trim())).toEqual([
          'Field',
          'Before',
          'After',
          'address.city',
          '"Paris"',
          '"Lyon"',
        ]);
      });

      test('which errors are new in this release, in two, and their events in a third', async () => {
        const { page, rows, follow } = await visit(STORY);
        await follow('Errors');
        expect(await page.locator('.errors .name').allTextContents()).toHaveLength(2);
        await follow('New in 1.4 (1)');
        expect(await page.locator('.errors .name').allTextContents()).toEqual(['TypeError']);
        await follow('TypeError');
        expect(await rows()).toEqual(['TypeError-302', 'TypeError-301']);
      });

      test('how to write a filter from the suggestions, and narrows it from an event', async () => {
        const { page, rows, leadsOn } = await visit(STORY);
        const box = page.getByLabel('Search');
        await box.pressSequentially('level>=error rele');
        await page.getByRole('option', { name: 'context.release=' }).click();
        await page.getByRole('option', { name: 'context.release=1.3' }).waitFor();
        for (const key of ['ArrowDown', 'Enter']) await page.keyboard.press(key);
        expect(await box.inputValue()).toBe('level>=error context.release=1.4 ');
        await leadsOn(() => page.keyboard.press('Enter'));
        await leadsOn(() => page.locator('[data-id="TypeError-302"] .severity').click());
        await page.getByRole('link', { name: 'TypeError:', exact: true }).hover();
        await leadsOn(() => page.getByRole('link', { name: 'Exclude payload.error.name=TypeError' }).click());
        expect([await box.inputValue(), await rows()]).toEqual([
          'level>=error context.release=1.4 -payload.error.name=TypeError',
          ['TimeoutError-300'],
        ]);
      });
    });

    test('a click in the chart narrows the time, and the zone and the theme are remembered', async () => {
      const { page, rows, leadsOn } = await visit();
      await page.getByRole('heading', { name: '73 events' }).waitFor();
      await leadsOn(() => page.locator('.plot a').first().click());
      expect(await rows()).toEqual(['e1', 'e0']);
      expect(await page.getByLabel('Since').inputValue()).toBe('2025-03-01 12:00');

      const background = () => page.evaluate('getComputedStyle(document.body).backgroundColor');
      const light = await background();
      await page.getByLabel('Switch between light and dark').click();
      await leadsOn(() => page.getByLabel('Times in').selectOption('Asia/Tokyo'));
      expect(await page.getByLabel('Since').inputValue()).toBe('2025-03-01 21:00');
      expect(await page.locator('time').last().textContent()).toContain('21:00:00');
      expect(await background()).not.toBe(light);
      await page.getByLabel('Search').fill('level>=error');
      await leadsOn(() => page.keyboard.press('Enter'));
      await page.getByText('No events match these filters').waitFor();
    });

    test('the keyboard alone searches, moves along the chart and opens an event', async () => {
      const { page, rows, leadsOn, home } = await visit();
      const press = async (...keys) => {
        for (const key of keys) await page.keyboard.press(key);
      };
      await press('/');
      await page.keyboard.type('cart');
      await leadsOn(() => press('Enter'));
      await page.locator('.plot a[tabindex="0"]').focus();
      await leadsOn(() => press('ArrowLeft', 'ArrowLeft', 'Enter'));
      expect(await rows()).toEqual(['e67']);
      await page.goto(home);
      await leadsOn(() => press('j', 'j', 'j', 'k', 'Enter'));
      expect(page.url()).toBe(`${home}event/2-failed`);
    });

    test('the live tail fills an empty list, goes on under a new filter, and keeps a bounded number of rows', async () => {
      const { page, rows, store, follow } = await visit([]);
      await page.getByRole('button', { name: 'Live' }).click();
      await page.getByText('New events appear').waitFor();
      await store.append([eventAt(0, 'first'), eventAt(1, 'mail', { name: 'mail.sent' })]);
      await expect.poll(rows, PATIENT).toEqual(['mail', 'first']);
      await page.locator('.plot').waitFor();
      expect([await page.getByText('No events yet').count(), await page.locator('.events').isVisible()]).toEqual([
        0,
        true,
      ]);

      await page.getByLabel('Search').fill('name=order.*');
      await follow('Apply', 'button');
      await page.getByText('New events appear').waitFor();
      await store.append([...manyEvents(400), eventAt(500, 'mail2', { name: 'mail.sent' })]);
      await expect.poll(async () => (await rows())[0], PATIENT).toBe('e399');
      expect(await rows()).toHaveLength(300);
      const closed = page.waitForEvent('requestfailed', (request) => request.url().includes('/tail'));
      await page.getByRole('button', { name: 'Live' }).click();
      await closed;
    });

    test('an interceptor is added, switched, edited and deleted, and the application follows', async () => {
      const { page, store, reporter, follow } = await visit([]);
      const send = (to) => `sent to ${to}`;
      const mailer = { send };
      reporter.subscribe(new PrismaSubscriber({ store }));
      const running = await startInterceptors({ store, targets: { mailer }, reporter });
      onTestFinished(() => running.stop());
      const isWrapped = async () => (await running.refresh(), await reporter.flush(), mailer.send !== send);

      await follow('Interceptors');
      await follow('Add an interceptor');
      await page.getByLabel('Target', { exact: true }).fill('mailer');
      expect(await page.locator('#methods option').getAttribute('value')).toBe('send');
      await page.getByLabel('Method', { exact: true }).fill('sned');
      await follow('Save', 'button');
      expect(await isWrapped()).toBe(false);
      await page.reload();
      await page.getByText('Not applied: mailer has no method "sned".').waitFor();

      await follow('Edit mailer.sned');
      await page.getByLabel('Method', { exact: true }).fill('send');
      await page.getByLabel('Event name').fill('mail.sent');
      await page.getByRole('checkbox', { name: 'Result' }).check();
      await follow('Save', 'button');
      expect([await isWrapped(), await page.getByText('Not applied').count()]).toEqual([true, 0]);
      await page.getByText('None yet').waitFor();
      mailer.send('the desk');
      await reporter.flush();
      await page.reload();
      expect(await page.locator('.called time').count()).toBe(1);
      await follow('mail.sent');
      await page.getByText('result: sent to the desk').waitFor();

      await follow('Interceptors');
      await follow('mailer.send', 'switch');
      expect(await isWrapped()).toBe(false);
      await follow('mailer.send', 'switch');
      expect(await isWrapped()).toBe(true);
      await follow('Delete mailer.send');
      await follow('Delete', 'button');
      expect(await isWrapped()).toBe(false);
      const changes = await page.locator('.events .name').allTextContents();
      expect(changes.map((name) => name.split('.')[2])).toEqual([
        'deleted',
        'updated',
        'updated',
        'updated',
        'failed',
        'added',
      ]);
    });

    test('a form on a page of another origin changes no interceptor', async () => {
      const { home, store } = await SERVERS[way]([]);
      const rule = await store.interceptors.add({ target: 'mailer', method: 'send' });
      const form = `<form method="post" action="${home}interceptors/${rule.id}/delete"><button>Go</button></form>`;
      const page = await browser.newPage();
      onTestFinished(() => page.close());
      await page.goto(await listen((_, response) => response.setHeader('content-type', 'text/html').end(form)));
      await page.getByRole('button').click();
      await page.getByText('only from the dashboard’s own pages').waitFor();
      expect(await store.interceptors.list()).toEqual([rule]);
    });

    test('markup in any field stays text, and long text widens no page on a narrow screen', async () => {
      const text = `"'></a></title></textarea><i data-injected>${'w'.repeat(120)}`;
      const ref = { type: text, id: text };
      const fields = {
        [text]: text,
        requestId: text,
        release: text,
        error: { name: text, message: text, stack: text },
      };
      const marked = (id, more = {}) =>
        eventAt(0, id, {
          ...{ name: text, message: text, source: text, actor: ref, target: ref, group: ref, durationMs: 5 },
          ...{
            payload: fields,
            tags: fields,
            context: fields,
            sourceLocation: { filepath: text, lineno: 1, label: text },
          },
          ...more,
        });
      const { page, home, store, rows } = await visit(
        [
          marked('a', { level: 'error' }),
          marked('b', { parentId: 'a' }),
          marked('changed', { source: 'model', payload: { changes: { [text]: { from: text, to: fields } } } }),
        ],
        {
          viewport: { width: 375, height: 700 },
        },
      );
      const rule = await store.interceptors.add({ target: 'mailer', method: 'send', eventName: text });
      const check = async (path) => {
        expect(await page.locator('[data-injected]').count(), path).toBe(0);
        expect(await page.evaluate('document.documentElement.scrollWidth'), path).toBe(375);
        expect(await page.content(), path).toContain('data-injected');
      };
      const rulePath = `interceptors/${rule.id}`;
      for (const path of [
        'event/b',
        'event/changed',
        'overview',
        'errors',
        'breakdown',
        `?about=${encodeURIComponent(`${text}:${text}`)}`,
        'interceptors',
        rulePath,
        `${rulePath}/delete`,
        `?name=${encodeURIComponent(text)}#live`,
      ]) {
        await page.goto(home + path);
        await check(path);
      }
      await page.locator('.plot').waitFor();
      await page.getByText('New events appear').waitFor();
      await store.append([marked('c')]);
      await expect.poll(rows, PATIENT).toContain('c');
      await check('the tail');
      await page.getByLabel('Search').fill('message=');
      await page.getByRole('option', { name: 'data-injected' }).waitFor();
      await check('the suggestions');
    });
  });
});
