import { randomBytes } from 'node:crypto';
import { Reporter } from 'eventrail';
import { RedisStreamSubscriber } from 'eventrail/redis';
import { Redis } from 'ioredis';
import { describe, expect, onTestFinished, test } from 'vitest';
import { freshStore } from '../support/databases.js';
import { available } from '../support/requirements.js';
import { answers, REDIS_URL } from '../support/services.js';
import { eventrail, PATIENTLY, start } from './command.js';

describe.runIf(available('Redis', await answers(REDIS_URL)))('consume', () => {
  async function streamWithEvents() {
    const stream = `eventrail-cli-${randomBytes(6).toString('hex')}`;
    const redis = new Redis(REDIS_URL);
    onTestFinished(async () => {
      await redis.del(stream, ...(await redis.keys(`*${stream}*`)));
      redis.disconnect();
    });
    const reporter = new Reporter();
    reporter.subscribe(new RedisStreamSubscriber({ url: REDIS_URL, stream }));
    for (let n = 0; n < 3; n++) reporter.notify('order.placed', { n });
    await reporter.close();
    return { stream, redis };
  }

  test('stores events until SIGTERM, and then exits with 0', async () => {
    const [{ stream }, { store, url }] = await Promise.all([streamWithEvents(), freshStore()]);
    const { child, ended } = start(['consume', '--from', REDIS_URL, '--db', url, '--stream', stream]);
    await expect.poll(() => store.events.count(), PATIENTLY).toBe(3);
    child.kill('SIGTERM');
    expect(await ended).toMatchObject({ code: 0, stdout: '', stderr: expect.stringContaining('Stored 3 events;') });
  });

  test('--until-empty ends by itself, and tells of a message that it set aside', async () => {
    const [{ stream, redis }, { url }] = await Promise.all([streamWithEvents(), freshStore()]);
    await redis.xadd(stream, '*', 'event', 'nonsense');
    const flags = [
      '--stream',
      stream,
      '--group',
      'audit',
      '--batch-size',
      '2',
      '--take-over-after',
      '5s',
      '--until-empty',
    ];
    const { code, stderr } = await eventrail(['consume', ...flags], {
      env: { EVENTRAIL_FROM: REDIS_URL, EVENTRAIL_DB: url },
    });
    expect([code, stderr]).toEqual([
      0,
      expect.stringMatching(/eventrail: .*aside[^]*Stored 3 events; 0 there already; 1 set aside/),
    ]);
    expect((await redis.xinfo('GROUPS', stream)).flat()).toContain('audit');
  });
});
