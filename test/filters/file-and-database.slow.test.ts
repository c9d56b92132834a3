import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { encodeEvent, readEvents } from 'eventrail/log';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { quote, writeValue } from '../../src/filters/syntax.js';
import { matchesAll, parseFilter } from '../../src/filters/terms.js';
import { inUtc } from '../../src/formats/text/zone.js';
import { eventWith, idsOf, manyEvents, SECOND, START } from '../store/events.js';
import { freshStore, PROVIDERS } from '../support/databases.js';
import { scratchFolder } from '../support/scratch.js';

const LONG = 'long'.repeat(70);
const TEXTS = [
  'a',
  'A',
  'a ',
  'Σ',
  'ς',
  'K',
  'k',
  'İ',
  'ß',
  '7',
  '07',
  '1.5',
  'true',
  'null',
  '',
  '%',
  '_',
  '*',
  'a,b',
  `'; --`,
  '"\\',
  '\0',
  '\ud800',
  '😀',
  '[1]',
  LONG,
  `${LONG}x`,
];
const LEVELS = ['debug', 'info', 'warn', 'error'];

const text = fc.constantFrom(...TEXTS);
const maybe = (arbitrary) => fc.option(arbitrary, { nil: undefined, freq: 3 });
const json = fc.oneof(
  text,
  fc.constantFrom<any>(7, 1.5, -3, 1e21, true, false, null, [1], ['a', 7], { b: 7 }, { b: 'a' }),
);
const fields = fc.record({ a: json, 'a.b': json, requestId: json }, { requiredKeys: [] });
const ref = fc.record({
  type: fc.constantFrom('User', 'user', 'A:B', LONG),
  id: fc.constantFrom('7', '07', '', '\0', LONG),
});
const event = fc.record({
  name: text,
  level: fc.constantFrom(...LEVELS),
  payload: fields,
  context: fields,
  tags: fields,
  message: maybe(text),
  source: maybe(text),
  parentId: maybe(text),
  durationMs: maybe(fc.constantFrom(0, 7, 1500)),
  actor: maybe(ref),
  target: maybe(ref),
  group: maybe(ref),
});

const value = fc.oneof(
  { weight: 4, arbitrary: fc.oneof(text, fc.constantFrom('1e21', '1.50', '-3', 'false', '{"b":7}')).map(writeValue) },
  text.map(quote),
  text.map((start) => `${quote(start)}*`),
  fc.constant('*'),
);
const listOf = (item) => fc.array(item, { minLength: 1, maxLength: 3, size: 'xsmall' }).map(String);
const term = (...parts) =>
  fc.tuple(...parts.map((part) => (Array.isArray(part) ? fc.constantFrom(...part) : part))).map((all) => all.join(''));
const PATHS = ['payload', 'context', 'tags'].flatMap((part) =>
  ['a', 'a', 'a.b', 'a.0', 'a.length'].map((path) => `${part}.${path}`),
);
const FIELDS = [...PATHS, 'name', 'name', 'message', 'source', 'parent', 'requestId'];
const ORDER = ['>', '>=', '<', '<='];
const filter = fc
  .array(
    term(
      ['', '', '-'],
      fc.oneof(
        { weight: 5, arbitrary: term(FIELDS, ['=', '=', '!='], listOf(value)) },
        { weight: 2, arbitrary: term(FIELDS, [...ORDER, '~'], text.map(quote)) },
        term(PATHS),
        text.map(quote),
        {
          weight: 2,
          arbitrary: term(
            ['about', 'about', 'actor', 'group'],
            ['=', '=', '!='],
            listOf(
              fc.oneof(
                fc.constantFrom('User', '*', 'User:0*'),
                ref.map(({ type, id }) => quote(`${type.replace(':', '\\:')}:${id}`)),
              ),
            ),
          ),
        },
        term(['level'], [...ORDER, '=', '!='], LEVELS),
        term(['duration'], [...ORDER, '='], ['7', '1.5s']),
        term(['time'], ORDER, ['2026-01-01T00:00:10Z', '2026-01-01T00:01']),
      ),
    ),
    { minLength: 1, maxLength: 2 },
  )
  .map((terms) => terms.join(' '))
  .filter(({ length }) => length <= 2000);

test.each(PROVIDERS)(
  'on %s, a file and the database give the same answer, with and without indexes',
  async (provider) => {
    const events = fc
      .sample(event, { seed: 19, numRuns: 300 })
      .map((given, at) =>
        eventWith({ ...JSON.parse(JSON.stringify(given)), timestamp: START + BigInt(at >> 1) * SECOND }),
      );
    const path = join(scratchFolder(), 'log');
    writeFileSync(path, events.map((each) => encodeEvent(each)).join(''));
    const inFile = [];
    for await (const each of readEvents(path)) inFile.push(each);
    const { store } = await freshStore(provider, { indexes: ['payload.a', 'payload.a.b', 'payload.a.0', 'context.a'] });
    await store.append(events.slice(0, 250));
    await store.migrate();
    await store.append(events.slice(250));

    let selective = 0;
    const property = fc.asyncProperty(filter, async (typed) => {
      const terms = parseFilter(typed, inUtc);
      const expected = idsOf(inFile.filter((each) => matchesAll(terms, each)));
      const query = store.events.matching(typed);
      expect(idsOf(await query.all())).toEqual(expected);
      expect(idsOf((await query.newestFirst().page({ limit: 3 })).events)).toEqual(expected.toReversed().slice(0, 3));
      if (expected.length > 0 && expected.length < events.length) selective++;
    });
    await fc.assert(property, { seed: 19, numRuns: 250 });
    expect(selective).toBeGreaterThan(125);
  },
);

test.each(PROVIDERS)('on %s, the largest filters stay within the limits of the database', async (provider) => {
  const { store } = await freshStore(provider);
  await store.append(manyEvents(990, (at) => ({ name: `n${at}`, group: { type: 'a', id: String(at % 10) } })));
  const list = (length, itemAt) => Array.from({ length }, (_, at) => itemAt(at));
  const letter = (at) => String.fromCodePoint(0x4e00 + at);
  const filters = [
    `about=${list(995, letter)},a`,
    `about=${list(495, (at) => `${letter(at)}#:`)},a:1`,
    `-about=${list(495, (at) => `${letter(at)}:1`)},a:1`,
    list(50, (at) => `name!=n${at}`).join(' '),
    list(50, () => '-name=n*').join(' '),
    list(50, () => '-Σσßéàüöñçø').join(' '),
  ];
  const counts = [];
  for (const typed of filters) counts.push(await store.events.matching(typed).count().catch(String));
  expect(counts).toEqual([990, 99, 891, 940, 0, 990]);
});
