import { startInterceptors } from 'eventrail/interceptors';
import { expect, onTestFinished, test } from 'vitest';
import { eventAt, nanoseconds, openDashboard, textOf, unescaped } from './site.js';

const open = () => openDashboard([], { authorizeInterceptors: () => true });
const SEND = { target: 'mailer', method: 'send', enabled: 'on', captureDuration: 'on' };

test('a form that is sent twice adds one rule', async () => {
  const { post, store } = await open();
  const responses = await Promise.all([post('/interceptors', SEND), post('/interceptors', SEND)]);
  expect([responses.map(({ status }) => status), (await store.interceptors.list()).length]).toEqual([[303, 303], 1]);
});

test.each([
  ['mailer.send', 'mailer.resend'],
  ['mail.sent', 'mail.sent'],
])('a stale form saves only its own edits, and %s becomes %s', async (eventName, expected) => {
  const { post, read, store } = await open();
  const { id } = await store.interceptors.add({ target: 'mailer', method: 'send', eventName });
  const was = unescaped(/name="was" value="([^"]*)"/.exec(await read(`/interceptors/${id}`))[1]);
  await store.interceptors.update(id, { enabled: false });
  await post(`/interceptors/${id}`, { ...SEND, method: 'resend', eventName, was });
  expect(await store.interceptors.get(id)).toMatchObject({ method: 'resend', eventName: expected, enabled: false });
});

test('"Not applied" goes once a call has been reported', async () => {
  const { read, store } = await open();
  const { id: ruleId, updatedAt } = await store.interceptors.add({ target: 'mailer', method: 'send' });
  const later = (ms, name, payload) =>
    eventAt(0, name, { name, payload, source: 'interceptor', timestamp: nanoseconds(Date.now() + ms) });
  await store.append([later(1, 'eventrail.interceptor.failed', { ruleId, ruleUpdatedAt: updatedAt.toISOString() })]);
  expect(await read('/interceptors')).toContain('Not applied');
  await store.append([later(1000, 'mailer.send', { target: 'mailer', method: 'send' })]);
  expect(await read('/interceptors')).not.toContain('Not applied');
});

test('an unknown target gets a hint', async () => {
  const { read, store, reporter } = await open();
  const running = await startInterceptors({ store, targets: { mailer: { send() {} } }, reporter });
  onTestFinished(() => running.stop());
  await store.interceptors.add({ target: 'Mailer', method: 'send' });
  expect(textOf(await read('/interceptors'))).toContain('This application has no target Mailer. Did you mean mailer?');
});
