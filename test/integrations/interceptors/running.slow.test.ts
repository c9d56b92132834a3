import { startInterceptors } from 'eventrail/interceptors';
import { expect, onTestFinished, test } from 'vitest';
import { freshStore, PROVIDERS, runSql } from '../../support/databases.js';
import { runScript, startNode } from '../../support/programs.js';
import { recordingReporter } from '../../support/recording.js';

const PATIENT = { timeout: 30_000 };

const program = (body) => `
  import { reporter } from 'eventrail';
  import { startInterceptors } from 'eventrail/interceptors';
  import { openStore } from 'eventrail/prisma';
  const store = await openStore({ url: process.env.STORE_URL });
  ${body}`;

test.each(PROVIDERS)('another process follows a rule as it is added, edited and deleted on %s', async (provider) => {
  const { store, url } = await freshStore(provider);
  const source = program(`
    const mailer = { send() {} };
    const original = mailer.send;
    let name;
    reporter.subscribe({ emit: (event) => void (name = event.name) });
    await startInterceptors({ store, targets: { mailer }, intervalMs: 50 });
    setInterval(() => (mailer.send(), console.log(mailer.send === original ? 'original' : name)), 20);`);
  const { output } = startNode(['--input-type=module', '--eval', source], { env: { STORE_URL: url } });
  const untilItPrints = (line) => expect.poll(() => output.stdout.split('\n').at(-2), PATIENT).toBe(line);

  await untilItPrints('original');
  const { id } = await store.interceptors.add({ target: 'mailer', method: 'send' });
  await untilItPrints('mailer.send');
  await store.interceptors.update(id, { eventName: 'mail.sent' });
  await untilItPrints('mail.sent');
  await store.interceptors.delete(id);
  await untilItPrints('original');
  expect(output.stderr).toBe('');
});

test('the polling keeps no process alive, and a rejection that nobody handles still ends it', async () => {
  const { store, url } = await freshStore();
  await store.interceptors.add({ target: 'mailer', method: 'send' });
  const run = (call) =>
    runScript(
      program(`
        const mailer = { async send() { throw new Error('bounced'); } };
        reporter.subscribe({ emit: (event) => console.log(event.level) });
        await startInterceptors({ store, targets: { mailer } });
        ${call};`),
      { env: { STORE_URL: url } },
    );
  expect(await run('mailer.send().catch(() => {})')).toMatchObject({ code: 0, stdout: 'error\n', stderr: '' });
  expect(await run('mailer.send()')).toMatchObject({ code: 1, stderr: expect.stringContaining('bounced') });
});

test('rules stay in force while they cannot be read, with one error, and are followed again afterwards', async () => {
  const { store, url } = await freshStore();
  const { reporter, errors, names } = recordingReporter();
  const send = () => {};
  const mailer = { send };
  const { id } = await store.interceptors.add({ target: 'mailer', method: 'send' });
  const running = await startInterceptors({ store, targets: { mailer }, reporter, intervalMs: 5 });
  onTestFinished(() => running.stop());

  const [{ name: table }] = await runSql(
    url,
    "SELECT name FROM sqlite_master WHERE type = 'table' AND name LIKE '%interceptor%'",
  );
  await runSql(url, `ALTER TABLE ${table} RENAME TO away`);
  await expect.poll(() => errors.length, PATIENT).toBe(1);
  await expect(running.refresh()).rejects.toThrow();
  mailer.send();
  expect(names()).toEqual(['mailer.send']);

  await runSql(url, `ALTER TABLE away RENAME TO ${table}`);
  await store.interceptors.delete(id);
  await expect.poll(() => mailer.send, PATIENT).toBe(send);
  expect(errors.map(({ message }) => message)).toEqual([expect.stringMatching(/^Cannot read the interceptor rules: /)]);
});

test.each(['stop', 'closing the store'])('%s restores every method', async (way) => {
  const { store } = await freshStore();
  const { reporter, errors } = recordingReporter();
  const send = () => {};
  const mailer = { send };
  await store.interceptors.add({ target: 'mailer', method: 'send' });
  const running = await startInterceptors({ store, targets: { mailer }, reporter, intervalMs: 5 });
  expect(mailer.send).not.toBe(send);
  if (way === 'stop') {
    const reading = running.refresh();
    running.stop();
    await reading;
  } else await store.close();
  await expect.poll(() => mailer.send, PATIENT).toBe(send);
  expect(errors).toEqual([]);
});

test('bad options are refused by name', async () => {
  const { store } = await freshStore();
  const start = (options) => expect(startInterceptors({ store, targets: {}, ...options })).rejects;
  await start({ store: Promise.resolve(store) }).toThrow('needs "store"');
  await start({ targets: [class Mailer {}] }).toThrow('needs "targets"');
  await start({ targets: { mailer: undefined } }).toThrow(
    'The target "mailer" must be a class or an object, not undefined.',
  );
  await start({ intervalMs: 0 }).toThrow('"intervalMs"');
  await start({ interval: 5 }).toThrow('Unknown option "interval"');
});
