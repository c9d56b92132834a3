import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { describe, expect, it, onTestFinished } from 'vitest';
import { PROVIDERS, runSql } from '../support/databases.js';
import { scratchFolder } from '../support/scratch.js';
import { freshBus, range, receiver } from './bus.js';

const WORKER = fileURLToPath(new URL('worker.mjs', import.meta.url));

function start(args, { nodeOptions = [], onLine = () => {} }: any = {}) {
  const child = spawn(process.execPath, [...nodeOptions, WORKER, ...args]);
  const output = { lines: [], stderr: '' };
  onTestFinished(() => void child.kill('SIGKILL'));
  createInterface(child.stdout).on('line', (line) => (output.lines.push(line), onLine(line, child)));
  child.stderr.on('data', (text) => (output.stderr += text));
  return once(child, 'close').then(([code, signal]) => ({ ...output, ended: signal ?? code }));
}

describe.each(PROVIDERS)('handlers that are killed, on %s', (provider) => {
  it('leave no event unhandled, and repeat no transactional one', { timeout: 180_000 }, async () => {
    const { store, url } = await freshBus(provider);
    const file = join(scratchFolder(), 'mailed');
    writeFileSync(file, '');
    await runSql(url, 'CREATE TABLE points (event_id VARCHAR(64) NOT NULL)');
    const killedAt = (word, count) => {
      const onLine = (line, child) => line === word && --count === 0 && child.kill('SIGKILL');
      return start(['orders', url, file], { onLine });
    };
    for (const round of range(4)) {
      const pair = [killedAt(['counting', 'mailing'][round % 2], 3 + 4 * round), killedAt('committed', 10 + 5 * round)];
      expect((await Promise.all(pair)).map(({ ended }) => ended)).toEqual(['SIGKILL', 'SIGKILL']);
    }
    expect(await start(['finishOrders', url, file])).toMatchObject({ ended: 0, stderr: '' });

    const ids = (await store.events.named('order.placed').all()).map(({ id }) => id).sort();
    expect(ids.length).toBeGreaterThanOrEqual(70);
    expect([...new Set(readFileSync(file, 'utf8').trim().split('\n'))].sort()).toEqual(ids);
    expect((await runSql(url, 'SELECT event_id FROM points')).map((row) => row.event_id).sort()).toEqual(ids);
    expect((await store.events.named('points.given').all()).map(({ parentId }) => parentId).sort()).toEqual(ids);
    expect(await store.outbox.status()).toMatchObject(Array(2).fill({ backlog: 0, deadLetters: 0 }));
  });
});

describe('a process', () => {
  it('that an event keeps killing sets that event aside, and none of its neighbours', async () => {
    const { store, url } = await freshBus();
    await (await store.handle('fragile', 'a', () => {})).stop();
    const events = [];
    for (const at of range(6)) events.push(await store.record('a', { poison: at === 2 }));
    const runs = [];
    while (runs.at(-1)?.ended !== 0 && runs.length < 8) {
      runs.push(await start(['poison', url]));
      // In place of waiting for the lease.
      await runSql(url, `UPDATE eventrail_routes SET holder = ''`);
    }
    expect(runs.map(({ ended }) => ended)).toEqual([...Array(4).fill('SIGKILL'), 0]);
    expect(await store.outbox.failed('fragile')).toMatchObject([
      { id: events[2].id, error: expect.stringContaining('ended 4 times') },
    ]);
    expect(new Set(runs.flatMap(({ lines }) => lines)).size).toBe(5);
  });

  it.each([503, undefined])(
    'that has finished exits while its destinations answer %s, and calls nothing lost',
    async (status) => {
      const { store, url } = await freshBus();
      const hook = await receiver(() => status);
      const { ended, stderr } = await start(['down', url, hook.url]);
      // Had it waited, the hanging attempts would have timed out.
      expect([ended, stderr]).toEqual([0, expect.not.stringMatching(/lost|undelivered|answer (with)?in/)]);
      expect(await store.outbox.status()).toMatchObject(Array(4).fill({ backlog: 1 }));
    },
  );

  it('runs the handler of its last event before it exits', async () => {
    const { url, statusOf } = await freshBus('sqlite');
    expect(await start(['once', url])).toEqual({ ended: 0, lines: ['mailed'], stderr: '' });
    expect((await statusOf('mail')).backlog).toBe(0);
  });

  it('with keepAlive waits for events, until its handler is stopped', async () => {
    const { store, url, statusOf } = await freshBus();
    const onLine = () => setTimeout(() => store.record('a'), 1500);
    expect(await start(['worker', url], { onLine })).toMatchObject({ ended: 0, stderr: '' });
    expect([await store.events.count(), (await statusOf('mail')).backlog]).toEqual([1, 0]);
  });

  it('works off a backlog that is larger than its heap', async () => {
    const { store, url } = await freshBus();
    for (const at of range(400)) await store.record('large', { body: `${at} ${'lorem ipsum '.repeat(25_000)}` });
    expect(await start(['large', url], { nodeOptions: ['--max-old-space-size=96'] })).toEqual({
      ended: 0,
      lines: ['800'],
      stderr: '',
    });
  });
});
