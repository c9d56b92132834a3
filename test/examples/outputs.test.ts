import { join } from 'node:path';
import { JsonLogSubscriber, MessagePackLogSubscriber, readEvents } from 'eventrail/log';
import { openStore, PrismaSubscriber } from 'eventrail/prisma';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { anyValue, SEEDED } from '../support/arbitraries.js';
import { recordingReporter } from '../support/recording.js';
import { scratchFolder } from '../support/scratch.js';

test('whatever is reported, the JSON log, the MessagePack log and SQLite give back equal events', async () => {
  const [json, messagePack, database] = ['a.jsonl', 'a.msgpack', 'a.db'].map((name) => join(scratchFolder(), name));
  const { reporter, events, errors } = recordingReporter();
  const store = await openStore({ url: `file:${database}` });
  reporter.subscribe(new JsonLogSubscriber({ destination: json }));
  reporter.subscribe(new MessagePackLogSubscriber({ destination: messagePack }));
  reporter.subscribe(new PrismaSubscriber({ store }));

  // Whole graphemes: NUL and lone surrogates, which the store replaces, have tests of their own.
  const text = fc.string({ unit: 'grapheme', minLength: 1 });
  const value = anyValue('grapheme');
  const ref = fc.record({ type: text, id: text });
  const options = fc.record(
    {
      level: fc.constantFrom('info', 'fatal'),
      message: text,
      source: text,
      actor: ref,
      target: ref,
      group: ref,
      durationMs: fc.double(),
    },
    { requiredKeys: [] },
  );
  for (const [name, payload, tag, context, given] of fc.sample(fc.tuple(text, value, text, value, options), SEEDED)) {
    reporter.withContext({ context }, () => reporter.tagged(tag, () => reporter.notify(name, payload, given)));
  }
  await reporter.close();

  expect([events.length, errors]).toEqual([SEEDED.numRuns, []]);
  for (const source of [readEvents(json), readEvents(messagePack), store.events]) {
    const read = [];
    for await (const event of source) read.push(event);
    expect(read).toEqual(events);
  }
  await store.close();
});
