import { errorContext } from 'eventrail';
import { enqueueJob, runJob } from 'eventrail/jobs';
import { expect, test } from 'vitest';
import { recordingReporter } from '../support/recording.js';

const user = { type: 'User', id: '7' };

test("a job gets the enqueuer's context, actor and tags, and reports its start and end", async () => {
  const { reporter, events, names } = recordingReporter({ context: { host: 'web-1' } });
  const job = { reporter, queue: 'mail', name: 'welcome' };
  let ticket;
  const id = await reporter.withContext({ requestId: 'r1', ip: '192.0.2.1', apiKey: 'k3y' }, () => {
    reporter.setActor(user);
    const send = () => enqueueJob(job, async (given) => ((ticket = given), 'j1'));
    return reporter.tagged('signup', () => reporter.measure('signup', send));
  });
  expect(ticket).not.toMatch(/192\.0\.2\.1|k3y|web-1/);

  const result = await runJob({ ...job, id, ticket, attempt: 2 }, async () => {
    reporter.annotate({ sent: 1 });
    reporter.notify('inside');
    return 'done';
  });
  expect(result).toBe('done');
  expect(names()).toEqual(['job.enqueued', 'signup', 'job.started', 'inside', 'job.finished']);
  const [enqueued, signup, started, inside, finished] = events;
  const identity = { queue: 'mail', name: 'welcome', id: 'j1' };
  expect(enqueued).toMatchObject({ source: 'job', payload: identity, durationMs: expect.any(Number) });
  expect(started).toMatchObject({ source: 'job', parentId: finished.id });
  expect(finished).toMatchObject({ source: 'job', parentId: signup.id, durationMs: expect.any(Number) });
  expect(finished.payload).toEqual({ ...identity, attempt: 2, waitMs: expect.any(Number), sent: 1 });
  for (const event of [started, inside, finished]) {
    expect(event).toMatchObject({ actor: user, tags: { signup: true } });
    expect(event.context).toMatchObject({
      requestId: 'r1',
      queue: 'mail',
      jobName: 'welcome',
      jobId: 'j1',
      attempt: 2,
    });
  }
});

test("a job takes nothing from its runner's scope, and leaves nothing in it", () => {
  const { reporter, events } = recordingReporter();
  reporter.withContext({ runner: true }, () => {
    reporter.tagged('loop', () => runJob({ reporter, name: 'a' }, () => reporter.setContext({ own: 1 })));
    expect(reporter.context).toEqual({ runner: true });
  });
  expect([events[1].context, events[1].tags]).toEqual([{ jobName: 'a', attempt: 1, own: 1 }, {}]);
  expect(events[1].payload).toEqual({ name: 'a', attempt: 1 });
});

test('a job that enqueues another does not pass on its own identity', () => {
  const { reporter, events } = recordingReporter();
  const ticket = runJob({ reporter, queue: 'q', name: 'a', id: 1 }, () =>
    enqueueJob({ reporter, name: 'b' }, (t) => t),
  );
  expect(events[1].payload).toEqual({ name: 'b' });
  runJob({ reporter, name: 'b', ticket }, () => {});
  expect(events.at(-1).context).toEqual({ jobName: 'b', attempt: 1 });
});

test('a failure is reported and thrown on, with its context', async () => {
  const { reporter, events } = recordingReporter();
  const error = new Error('No mailbox');
  const fail = () => {
    throw error;
  };
  expect(() => runJob({ reporter, name: 'now' }, fail)).toThrow(error);
  await expect(runJob({ reporter, name: 'later' }, async () => fail())).rejects.toBe(error);
  const failed = { name: 'job.failed', level: 'error', payload: { error: { message: 'No mailbox' } } };
  expect(events).toMatchObject([{ name: 'job.started' }, failed, { name: 'job.started' }, failed]);
  expect(errorContext(error).context.jobName).toBe('later');
});

test('a job that could not be enqueued is not reported as enqueued', async () => {
  const { reporter, events } = recordingReporter();
  await expect(enqueueJob({ reporter, name: 'a' }, () => Promise.reject(new Error('Down')))).rejects.toThrow('Down');
  expect(events).toMatchObject([{ name: 'job.enqueue_failed', level: 'error', payload: { name: 'a' } }]);
});

test('the wait counts from dueAt, and is never negative', () => {
  const { reporter, events } = recordingReporter();
  runJob({ reporter, name: 'a', dueAt: new Date(Date.now() - 600_000) }, () => {});
  runJob({ reporter, name: 'a', dueAt: Date.now() + 600_000 }, () => {});
  expect(Math.floor(events[1].payload.waitMs / 60_000)).toBe(10);
  expect(events[3].payload.waitMs).toBe(0);
});

test.each(['{"v":1', 'null', '{"v":2,"enqueuedAt":1,"scope":{}}', { v: 1 }])(
  'the damaged ticket %j is one error, and the job runs',
  (ticket: any) => {
    const { reporter, errors } = recordingReporter();
    expect(runJob({ reporter, name: 'a', ticket }, () => 'ran')).toBe('ran');
    expect(errors.map(String)).toEqual([expect.stringContaining('ticket')]);
  },
);

test('a ticket of the first format stays readable', () => {
  const { reporter } = recordingReporter();
  const ticket = '{"v":1,"enqueuedAt":1700000000000,"scope":{"tags":{},"context":{"requestId":"r1"}}}';
  expect(runJob({ reporter, name: 'a', ticket }, () => reporter.context.requestId)).toBe('r1');
});

test('a broken subscriber fails no job, even under raiseOnError', () => {
  const { reporter, errors } = recordingReporter({ raiseOnError: true });
  reporter.subscribe({ emit: () => JSON.parse('{') });
  expect(runJob({ reporter, name: 'a' }, () => enqueueJob({ reporter, name: 'b' }, () => 'ran'))).toBe('ran');
  expect(errors).toHaveLength(3);
});

test('a job with no name, an unknown field or no function is refused', () => {
  expect(() => runJob({} as any, () => {})).toThrow(/needs the job's "name"/);
  expect(() => runJob({ name: 'a', data: {} } as any, () => {})).toThrow(/Unknown option "data"/);
  expect(() => enqueueJob({ name: 'a' }, undefined)).toThrow(/takes the function/);
});
