import { createHmac } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { Reporter } from 'eventrail';
import { requestEvents } from 'eventrail/fetch';
import { enqueueJob, runJob } from 'eventrail/jobs';
import { readEvents } from 'eventrail/log';
import { asLogger } from 'eventrail/logger';
import { startNode } from '../support/programs.ts';
import { recordingReporter } from '../support/recording.ts';
import { scratchFolder } from '../support/scratch.ts';

const EMAIL = /[\w.+-]{1,64}@[\w.-]{1,255}/;
const ADA = 'ada@example.com';
const hashOf = (text) => `[hash:${createHmac('sha256', 'key').update(text).digest('hex').slice(0, 16)}]`;

async function request(reporter, target) {
  await requestEvents({ reporter })(() => new Response(null))(new Request(`http://shop.test${target}`));
}

describe('filterValues', () => {
  test.each([true, false])(
    'hides every match in values, keys, errors and the message, with filterSecrets %s',
    (filterSecrets) => {
      const { reporter } = recordingReporter({ filterSecrets, filterValues: [EMAIL] });
      const payload = {
        note: `${ADA}, ${ADA}`,
        sent: { [ADA]: 1, 'bo@example.com': 2 },
        error: new Error(ADA),
        id: ADA,
      };
      const event = reporter.tagged(ADA, () => reporter.notify('e', payload, { message: `To ${ADA}` }));
      expect(JSON.stringify(event)).not.toContain('example.com');
      expect(event.payload).toMatchObject({
        note: '[FILTERED], [FILTERED]',
        sent: { '[FILTERED]': 1, '[FILTERED] (2)': 2 },
      });
    },
  );

  test('ignores empty matches, and does not match inside its own marker', () => {
    const { reporter } = recordingReporter({ filterValues: [/\d*/y, /[A-Z]{4}/] });
    expect(reporter.notify('e', { text: 'a 12 ABCD' }).payload.text).toBe('a [FILTERED] [FILTERED]');
  });
});

describe('pseudonymize', () => {
  const pseudonymizing = (keys, options = {}) =>
    recordingReporter({ pseudonymize: { keys, secret: 'key' }, ...options });

  test('gives a value the same keyed hash wherever it stands', async () => {
    const { reporter, events } = pseudonymizing(['email'], { filterValues: [EMAIL] });
    const payload = {
      email: ADA,
      billingEmails: [ADA],
      url: `/a?email=${encodeURIComponent(ADA)}`,
      body: `{"email":"${ADA}"}`,
    };
    for (let round = 0; round < 60; round++) reporter.notify('e', payload, { message: `{email} is ${ADA}` });
    await request(reporter, payload.url);
    const hash = hashOf(ADA);
    for (const event of [events[0], events[59]]) {
      expect(event.payload).toEqual({
        email: hash,
        billingEmails: [hash],
        url: `/a?email=${hash}`,
        body: `{"email":"${hash}"}`,
      });
      expect(event.message).toBe(`${hash} is ${hash}`);
    }
    expect(events[60].payload.params).toEqual({ email: hash });
  });

  test('matches whole words, RegExps and paths, and hides a secret instead of hashing it', () => {
    const { reporter } = pseudonymizing(['ip', /^phone$/g, 'user.id', 'user']);
    const given = {
      clientIp: 'a',
      zip: 'a',
      phone: 7,
      user: { id: 7, active: true, left: null, password: 'a' },
      userToken: 'a',
    };
    expect(reporter.notify('e', given).payload).toEqual({
      clientIp: hashOf('a'),
      zip: 'a',
      phone: hashOf('7'),
      user: { id: hashOf('7'), active: true, left: null, password: '[FILTERED]' },
      userToken: '[FILTERED]',
    });
    expect(pseudonymizing(['user.id']).reporter.notify('e', { id: 7, user: { id: 7 } }).payload).toEqual({
      id: 7,
      user: { id: hashOf('7') },
    });
  });

  test('finds a value that a pair or a sentence names', () => {
    const given = { list: [['email', ADA]], field: { name: 'email', value: ADA }, text: `email: ${ADA}` };
    const hashed = JSON.parse(JSON.stringify(given).replaceAll(ADA, hashOf(ADA)));
    expect(pseudonymizing(['email']).reporter.notify('e', given).payload).toEqual(hashed);
  });

  test('does not hash a hash, so a job matches its request', () => {
    const { reporter, events } = pseudonymizing(['email']);
    const ticket = reporter.withContext({ email: ADA }, () => enqueueJob({ reporter, name: 'a' }, (given) => given));
    runJob({ reporter, name: 'a', ticket }, () => {});
    expect(events.map(({ context }) => context.email)).toEqual(Array(3).fill(hashOf(ADA)));
  });

  test.each([{ keys: ['a'] }, { keys: ['a'], secret: '' }, { keys: 'a', secret: 'key' }, true])(
    '%j is refused',
    (pseudonymize) => {
      expect(() => new Reporter({ pseudonymize } as any)).toThrow('"pseudonymize"');
    },
  );
});

describe('a message that repeats a hidden value', () => {
  test('is hidden in notify, measure and a logger, but not inside a longer word', () => {
    const { reporter, events } = recordingReporter({ filterParameters: ['name', 'email'] });
    const [payload, message] = [{ name: 'Ann', user: { email: ADA } }, `Announced Ann <${ADA}>`];
    reporter.notify('e', payload, { message });
    reporter.measure('e', payload, () => {}, { message });
    asLogger({ reporter }).child({ a: 1 }).info(payload, 'Announced %s <%s>', 'Ann', ADA);
    expect(events.map((event) => event.message)).toEqual(Array(3).fill('Announced [FILTERED] <[FILTERED]>'));
  });

  test('is hidden when a log is read with a new filter', async () => {
    const { reporter } = recordingReporter();
    const payload = { email: ADA, age: 7, user: { name: 'A "B" C' } };
    const line = JSON.stringify(reporter.notify('e', payload, { message: '{email} is {age} of 70: {user}' }));
    const file = join(scratchFolder(), 'log.jsonl');
    writeFileSync(file, `${line}\n${JSON.stringify({ level: 30, time: 1, email: ADA, msg: `Mailed ${ADA}` })}\n`);
    const hide = ['email', 'age', 'name'].flatMap((key) => ['--hide', key]);
    const { stdout } = await startNode(['dist/esm/src/cli/main.js', 'cat', file, '--format', '{message}', ...hide])
      .ended;
    expect(stdout).toBe('[FILTERED] is [FILTERED] of 70: {"name":"[FILTERED]"}\nMailed [FILTERED]\n');
    const messages = [];
    for await (const { message } of readEvents(file, { pseudonymize: { keys: ['email'], secret: 'key' } }))
      messages.push(message);
    expect(messages[1]).toBe(`Mailed ${hashOf(ADA)}`);
  });
});

describe("filterParameters leaves eventrail's own fields alone", () => {
  const failJob = (reporter) => {
    const fail = () => {
      reporter.annotate({ userName: 'Ada' });
      throw Object.assign(new TypeError('No'), { fileName: 'a' });
    };
    expect(() => runJob({ reporter, name: 'welcome', id: 1 }, fail)).toThrow();
  };
  const EXPECTED = {
    payload: { name: 'welcome', id: '1', userName: '[FILTERED]', error: { name: 'TypeError', fileName: '[FILTERED]' } },
    context: { jobName: 'welcome', jobId: '1' },
  };

  test('of a job and its error, also when the log is read again', async () => {
    const filterParameters = ['name', 'id'];
    const { reporter, events } = recordingReporter({ filterParameters });
    failJob(reporter);
    expect(events[0].payload.name).toBe('welcome');
    expect(events[1]).toMatchObject(EXPECTED);
    const read = await readEvents(Buffer.from(JSON.stringify(events[1])), { filterParameters }).next();
    expect(read.value).toMatchObject(EXPECTED);
    expect(reporter.notify('e', { name: 'Ada', message: 'Hi', stack: 'MERN' }).payload.name).toBe('[FILTERED]');
    expect(reporter.notify('job.failed', { name: 'Ada' }).payload.name).toBe('[FILTERED]');
  });

  test("of a request, apart from the client's address and agent", async () => {
    const { reporter, events } = recordingReporter({ filterParameters: [''] });
    const handler = requestEvents({ reporter })(() => new Response(null));
    await handler(new Request('http://shop.test/a?b=1', { headers: { 'user-agent': 'x', 'x-request-id': 'r' } }));
    expect(events[0].payload).toEqual({ method: 'GET', path: '/a', status: 200, params: { b: '[FILTERED]' } });
    expect(events[0].context).toEqual({ requestId: 'r', userAgent: '[FILTERED]' });
  });

  test("and a dotted rule can still hide an error's message, in its stack too", () => {
    const { reporter } = recordingReporter({ filterParameters: ['error.message'] });
    expect(JSON.stringify(reporter.error('e', new Error(ADA)))).not.toContain(ADA);
  });
});

test("a request's OAuth code is hidden beside its state only", async () => {
  const { reporter, events } = recordingReporter();
  await request(reporter, '/callback?code=a1&state=b');
  await request(reporter, '/products?code=a1');
  expect(events.map(({ payload }) => payload.params.code)).toEqual(['[FILTERED]', 'a1']);
});
