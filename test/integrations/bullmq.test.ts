import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { DelayedError, FlowProducer, Queue, Worker } from 'bullmq';
import { errorContext } from 'eventrail';
import { trackProcessor, trackQueue } from 'eventrail/bullmq';
import { describe, expect, onTestFinished, test } from 'vitest';
import { ROOT } from '../support/programs.js';
import { available } from '../support/requirements.js';
import { scratchFolder } from '../support/scratch.js';
import { answers, REDIS_URL } from '../support/services.js';
import { eventually, watchRequests } from './requests/harness.js';

const connection = { url: REDIS_URL };

function open(processor, queueOptions = {}) {
  const watched = watchRequests();
  const { reporter } = watched;
  const name = `eventrail-test-${randomUUID()}`;
  const queue = trackQueue(new Queue(name, { connection, ...queueOptions }), { reporter });
  // The worker starts inside a unit, which its jobs must not inherit.
  const worker = reporter.withContext({ startedIn: true }, () => {
    const tracked = typeof processor === 'string' ? processor : trackProcessor(processor, { reporter });
    return new Worker(name, tracked, { connection, concurrency: 20 });
  });
  onTestFinished(async () => {
    await worker.close();
    await queue.obliterate({ force: true });
    await queue.close();
  });
  const finished = async (count) => {
    await eventually(() => expect(watched.named('job.finished')).toHaveLength(count));
    return watched.named('job.finished');
  };
  return { ...watched, name, queue, worker, finished };
}

describe.runIf(available('Redis', await answers(REDIS_URL)))('BullMQ', () => {
  test("the request's id, actor and tags reach the job, whose data and options are as they were given", async () => {
    const seen = [];
    const { reporter, queue, name, only } = open(async (job, token, signal) => void seen.push([job.data, signal]));
    const options = Object.freeze({ priority: 3 });
    const job = await reporter.withContext({ requestId: 'r1' }, () => {
      reporter.setActor({ type: 'User', id: 7 });
      return reporter.tagged('signup', () => queue.add('welcome', [{ password: 'kept' }], options));
    });
    const finished = await only('job.finished');
    expect(seen).toEqual([[[{ password: 'kept' }], expect.any(AbortSignal)]]);
    expect(job.priority).toBe(3);
    expect((await only('job.enqueued')).payload).toEqual({ queue: name, name: 'welcome', id: job.id });
    expect(finished).toMatchObject({ source: 'job', actor: { type: 'User', id: '7' }, tags: { signup: true } });
    expect(finished.context).toEqual({ requestId: 'r1', queue: name, jobName: 'welcome', jobId: job.id, attempt: 1 });
  });

  test('concurrent jobs, added alone and in bulk, each keep their own context', async () => {
    const { reporter, queue, finished, named, errors } = open(async (job) => {
      await new Promise(setImmediate);
      reporter.annotate({ n: job.data.n });
    });
    const add = (n) => (n % 2 ? queue.add('a', { n }) : queue.addBulk([1, 2].map(() => ({ name: 'b', data: { n } }))));
    await Promise.all(Array.from({ length: 60 }, (_, n) => reporter.withContext({ n }, () => add(n))));
    for (const { payload, context } of await finished(90)) expect(context.n).toBe(payload.n);
    expect(new Set(named('job.enqueued').map(({ payload }) => payload.id)).size).toBe(90);
    expect(errors).toEqual([]);
  });

  test("each attempt is reported, under the queue's default options", async () => {
    const flaky = async (job) => job.attemptsMade > 0 || Promise.reject(new Error('Flaky'));
    const { reporter, queue, only } = open(flaky, { defaultJobOptions: { attempts: 2 } });
    await reporter.withContext({ requestId: 'r1' }, () => queue.add('a', {}));
    expect((await only('job.finished')).context).toMatchObject({ attempt: 2, requestId: 'r1' });
    expect((await only('job.failed')).payload).toMatchObject({ attempt: 1, error: { message: 'Flaky' } });
  });

  test("errorContext in the worker's failed event gives the job's context", async () => {
    const { queue, worker } = open(() => Promise.reject(new Error('Broken')));
    const failed = new Promise((resolve) => worker.on('failed', (_, error) => resolve(errorContext(error))));
    const { id } = await queue.add('a', {});
    expect(await failed).toMatchObject({ context: { jobName: 'a', jobId: id } });
  });

  test('a sandboxed processor gets the context in its own process', async () => {
    const file = join(scratchFolder(), 'processor.cjs');
    writeFileSync(
      file,
      `const load = require('node:module').createRequire(${JSON.stringify(join(ROOT, 'package.json'))});
       module.exports = load('eventrail/bullmq').trackProcessor(() => load('eventrail').reporter.context);`,
    );
    const { reporter, queue, worker, name } = open(file);
    const completed = once(worker, 'completed');
    await reporter.withContext({ requestId: 'r1' }, () => queue.add('a', {}));
    expect((await completed)[1]).toMatchObject({ requestId: 'r1', queue: name, jobName: 'a', attempt: 1 });
  });

  test('a delay that was asked for is no part of the wait', async () => {
    const { queue, only } = open(async () => {});
    await queue.add('a', {}, { timestamp: Date.now() - 900_000, delay: 300_000 });
    expect(Math.floor((await only('job.finished')).payload.waitMs / 60_000)).toBe(10);
  });

  test('a job that puts itself back is postponed, not failed', async () => {
    const { queue, only, named } = open(async (job, token) => {
      if (job.attemptsStarted > 1) return;
      await job.moveToDelayed(Date.now(), token);
      throw new DelayedError();
    });
    await queue.add('a', {});
    await only('job.finished');
    expect(named('job.postponed')).toMatchObject([{ level: 'info' }]);
    expect(named('job.failed')).toEqual([]);
  });

  test('every job of a flow carries the context', async () => {
    const { reporter, name: queueName, finished, named, errors } = open(async () => {});
    const flows = trackQueue(trackQueue(new FlowProducer({ connection }), { reporter }), { reporter });
    onTestFinished(() => flows.close());
    const flow = { name: 'parent', queueName, children: [{ name: 'child', queueName }] };
    await reporter.withContext({ requestId: 'r1' }, () => Promise.all([flows.add(flow), flows.addBulk([flow])]));
    expect((await finished(4)).map(({ context }) => context.requestId)).toEqual(['r1', 'r1', 'r1', 'r1']);
    const enqueued = named('job.enqueued').map(({ payload }) => `${payload.name} ${payload.queue}`);
    expect(enqueued.sort()).toEqual(['child', 'child', 'parent', 'parent'].map((job) => `${job} ${queueName}`));
    expect(errors).toEqual([]);
  });

  test('a scheduled job, which has no ticket, is still a unit', async () => {
    const { queue, only, errors } = open(async () => {});
    await queue.upsertJobScheduler('tick', { every: 3_600_000 });
    expect((await only('job.finished')).context).toMatchObject({ jobName: 'tick', attempt: 1 });
    expect(errors).toEqual([]);
  });

  test('a job that BullMQ refuses is reported, and the caller gets the error', async () => {
    const { queue, names } = open(async () => {});
    await expect(queue.add('a', {}, { jobId: '0' })).rejects.toThrow(/JobId/);
    expect(names()).toEqual(['job.enqueue_failed']);
  });
});

test('what is no queue or no processor is refused', () => {
  expect(() => trackQueue({} as any)).toThrow(/Queue or a FlowProducer/);
  expect(() => trackProcessor('./sandbox.js' as any)).toThrow(/inside that file/);
});
