import { afterEach, expect, test, vi } from 'vitest';
import { runJob } from 'eventrail/jobs';
import { recordingReporter } from '../support/recording.js';

afterEach(() => {
  vi.useRealTimers();
  vi.unstubAllEnvs();
});

test('each call starts from the bound context, and its changes reach neither that nor the next call', async () => {
  const { reporter, events } = recordingReporter();
  const onMessage = reporter.tagged('chat', () =>
    reporter.withContext({ userId: 1 }, () => {
      const bound = reporter.bindUnit(async (room) => {
        if (room) reporter.setContext({ room });
        await null;
        reporter.notify('message');
        return room;
      });
      reporter.setActor({ type: 'User', id: 1 });
      return bound;
    }),
  );
  const results = await reporter.withContext({ userId: 2 }, () => Promise.all([onMessage('a'), onMessage()]));
  expect(results).toEqual(['a', undefined]);
  expect(events.map(({ context }) => context)).toEqual([{ userId: 1, room: 'a' }, { userId: 1 }]);
  expect(events[1]).toMatchObject({ tags: { chat: true }, actor: { id: '1' } });
});

test('a call long after the work ended is no late use of its context', async () => {
  const { reporter, errors, events } = recordingReporter();
  vi.useFakeTimers({ toFake: ['Date'] });
  const bound = await runJob({ name: 'connect', reporter }, () => reporter.bindUnit(() => reporter.notify('message')));
  vi.advanceTimersByTime(3_600_000);
  bound();
  expect(events.at(-1).context.jobName).toBe('connect');
  expect(errors).toEqual([]);
});

test('on Lambda, a change outside a unit is refused once, even under raiseOnError', () => {
  vi.stubEnv('AWS_LAMBDA_RUNTIME_API', '127.0.0.1:1');
  const { reporter, errors } = recordingReporter({ raiseOnError: true });
  reporter.clearContext();
  expect(errors).toEqual([]);
  reporter.setContext({ userId: 1 });
  reporter.setActor({ type: 'User', id: 1 });
  expect(reporter.notify('seen')).not.toHaveProperty('actor');
  expect(reporter.context).toEqual({});
  expect(errors.map(({ message }) => message)).toEqual([expect.stringContaining('lambdaEvents()')]);
});
