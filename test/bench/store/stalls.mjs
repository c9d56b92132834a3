import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout } from 'node:timers/promises';
import { Reporter } from 'eventrail';
import { PrismaSubscriber } from 'eventrail/prisma';
import { longestStall, quick, reportOrders } from './setup.mjs';

const HOLD_LOCK = `const db = new (require('libsql'))(process.argv[1]);
  db.exec('BEGIN IMMEDIATE');
  console.log('locked');
  setTimeout(() => db.exec('COMMIT'), 2000);`;

/** The longest stall while a backlog is written, and on SQLite while another process has the lock. */
export async function writingStalls({ store, url }) {
  const reporter = new Reporter();
  const subscriber = new PrismaSubscriber({ store });
  reporter.subscribe(subscriber);
  const events = quick ? 2000 : 20_000;
  const flush = () => reporter.flush({ timeoutMs: 120_000 });

  reportOrders(reporter, events);
  // The loop above is the application's own stall.
  await setTimeout(0);
  const stalls = { 'While writing at full speed': await longestStall(flush) };
  assert.equal(subscriber.stats().delivered, events);

  if (store.provider === 'sqlite') {
    const holder = spawn(process.execPath, ['--eval', HOLD_LOCK, url.slice('file:'.length)], {
      cwd: new URL('.', import.meta.url),
    });
    await once(holder.stdout, 'data');
    reportOrders(reporter, 100);
    stalls['While another process holds the lock for 2 s'] = await longestStall(flush);
    assert.equal(subscriber.stats().delivered, events + 100);
  }
  await reporter.close();
  return stalls;
}
