// Random programs on a real store, compared with a model of the manual's tables of who gets which event.
import { LEVELS } from 'eventrail';
import { track } from 'eventrail/fetch';
import { asLogger, captureConsole } from 'eventrail/logger';
import { TestSubscriber } from 'eventrail/testing';
import fc from 'fast-check';
import { expect, onTestFinished, test, vi } from 'vitest';
import { COUNTS_EVENTS } from '../../src/core/internal.js';
import { openBlog } from './blog.js';

const RUNS = 600;
const rank = (level) => LEVELS.indexOf(level);
const EVERYONE = ['log', 'warningLog', 'optedIn', 'listener', 'recorder', 'store', 'meter', 'sampler'];
const GET_ALL_BUSINESS = ['optedIn', 'listener', 'recorder', 'store'];
const ONLY_COMMITTED = ['listener', 'store'];

const level = fc.constantFrom(...LEVELS);
const rules = (value) => fc.record({ '*': value, 'tag.*': value, console: value }, { requiredKeys: [] });
const options = fc.record({
  level,
  levels: fc.oneof(fc.constant({}), rules(level)),
  sample: fc.oneof(fc.constant({}), rules(fc.constantFrom(0, 0.5, 1))),
  debugOnError: fc.constantFrom(0, 2, 50),
  keepWhole: fc.constantFrom(undefined, true, false),
  throttle: fc.oneof(fc.constant({}), rules(fc.constantFrom<any>('1/1h', '2/1h', false))),
});

const name = fc.constantFrom('tag.seen', 'order.placed');
const report = fc.oneof(
  { weight: 6, arbitrary: fc.record({ way: fc.constantFrom('notify', 'method', 'measure', 'logger'), name, level }) },
  { weight: 2, arbitrary: fc.record({ way: fc.constantFrom('record', 'track'), name, level }) },
  fc.record({
    way: fc.constant('console'),
    name: fc.constant('console'),
    level: fc.constantFrom('debug', 'info', 'error'),
  }),
  fc.constant({ way: 'model', name: 'tag.created', level: 'info' }),
);
const stepsUpTo = (depth) => {
  if (depth === 0) return fc.array(report, { maxLength: 3 });
  const block = fc.constantFrom('silence', 'commit', 'commit', 'rollBack', 'rollBack');
  const step = fc.oneof({ weight: 2, arbitrary: report }, fc.record({ block, steps: stepsUpTo(depth - 1) }));
  return fc.array(step, { minLength: 1, maxLength: 5 });
};

/** The reports of a program in order, each with the blocks around it. */
const flatten = (steps, blocks = []) =>
  steps.flatMap((step) => (step.block ? flatten(step.steps, [...blocks, step.block]) : { ...step, blocks }));

/** What each subscriber should get: `n` of each event, with its sample rate and whether it is tagged `rolledBack`. */
function model(
  { level: general, levels, sample, debugOnError, keepWhole = debugOnError > 0, throttle },
  draw,
  program,
) {
  const got = Object.fromEntries(EVERYONE.map((who) => [who, []]));
  let kept = [];
  let hasFailed = false;
  const passed = new Map();
  let heldBack = 0;

  /** There are no call sites here, so alike events have the same name and level and, from `error` up, the same kind of message. */
  function isThrottled({ way, name, level, blocks }) {
    const rate = throttle[name.startsWith('tag.') ? 'tag.*' : name] ?? throttle['*'];
    const outlivesRollback =
      way === 'logger' || way === 'console' || (['method', 'measure'].includes(way) && rank(level) >= rank('error'));
    if (!rate || way === 'record' || (!outlivesRollback && blocks.some((block) => block !== 'silence'))) return false;
    const key = [name, level, rank(level) >= rank('error') && (way === 'logger' ? 'with a message' : 'plain')].join();
    passed.set(key, (passed.get(key) ?? 0) + 1);
    return passed.get(key) > parseInt(rate) && ++heldBack > 0;
  }

  function release({ event, waiting, isSampledOut }) {
    if (!isSampledOut || !isThrottled(event)) give(event, waiting);
  }

  function give({ n, way, level, blocks }, recipients, rateFor: any = () => 1) {
    const isText = way === 'logger' || way === 'console';
    const isErrorLine = (way === 'method' || way === 'measure') && rank(level) >= rank('error');
    const wasRolledBack = blocks.includes('rollBack');
    for (const who of recipients) {
      if (who === 'warningLog' && rank(level) < rank('warn')) continue;
      if (wasRolledBack && (ONLY_COMMITTED.includes(who) || !(isText || isErrorLine))) continue;
      got[who].push(label(n, rateFor(who), wasRolledBack && isErrorLine));
    }
  }

  for (const event of flatten(program).map((each, n) => ({ ...each, n }))) {
    const { way, name, level, blocks } = event;
    const named = (table) => table[name.startsWith('tag.') ? 'tag.*' : name];
    const isBusiness = ['track', 'model'].includes(way) || (way === 'notify' && rank(level) >= rank('info'));
    const isSilenced = blocks.includes('silence');
    const reaches = (minimum) => rank(level) >= rank(isSilenced ? 'error' : minimum);
    const canBeSampled = rank(level) < rank('warn') && way !== 'record';
    const namedRate = canBeSampled ? (named(sample) ?? 1) : 1;
    const generalRate = canBeSampled ? (named(sample) ?? sample['*'] ?? 1) : 1;

    const isAboveLevel = way === 'record' || reaches(named(levels) ?? levels['*'] ?? general);
    const passes = isAboveLevel && draw < generalRate;
    const passesNamedRules = reaches(named(levels) ?? 'trace') && draw < namedRate;
    const isInTransaction = blocks.some((block) => block !== 'silence');
    const exempt = isBusiness ? GET_ALL_BUSINESS : isInTransaction ? ['store'] : [];
    const isHeldBack = passes && isThrottled(event);
    const isCounted =
      isAboveLevel || ((isBusiness || rank(level) >= rank('info')) && reaches(named(levels) ?? 'trace'));
    const spared = [
      ...(passesNamedRules ? exempt : []),
      ...(isCounted ? ['meter'] : []),
      ...(passes ? ['sampler'] : []),
    ];
    const recipients = passes && !isHeldBack ? EVERYONE : spared;

    // A tracked request is a unit of work of its own.
    const isInUnit = way !== 'track';
    if (isInUnit && passes && !isHeldBack && rank(level) >= rank('error')) {
      hasFailed = true;
      kept.splice(0).forEach(release);
    }
    give(event, recipients, (who) => (who === 'meter' ? 1 : exempt.includes(who) ? namedRate : generalRate));
    const isSampledOut = isAboveLevel && !passes && keepWhole;
    if (isInUnit && (isSampledOut || (!isAboveLevel && debugOnError > 0))) {
      const leftOut = [
        ...recipients,
        ...(isBusiness ? ONLY_COMMITTED : []),
        'meter',
        ...(isSampledOut ? ['sampler'] : []),
      ];
      const entry = { event, isSampledOut, waiting: EVERYONE.filter((who) => !leftOut.includes(who)) };
      if (isSampledOut && hasFailed) release(entry);
      else kept.push(entry);
      const belowLevel = kept.filter((each) => !each.isSampledOut);
      if (belowLevel.length > debugOnError) kept = kept.filter((each) => each !== belowLevel[0]);
    }
  }
  return { got, heldBack };
}

const label = (n, sampleRate = 1, rolledBack = false) => `${n} at ${sampleRate}${rolledBack ? ', rolled back' : ''}`;

test('every subscriber gets what the tables say, whatever the settings, transactions and way of reporting', async () => {
  const { reporter, prisma, subscriber, store, errors } = await openBlog('sqlite', { models: ['Tag'] });
  const random = vi.spyOn(Math, 'random');
  onTestFinished(() => random.mockRestore());
  const received = Object.fromEntries(EVERYONE.map((who) => [who, []]));
  const into = (who) => ({ emit: (event) => void received[who].push(event) });
  const recorder = new TestSubscriber();
  reporter.subscribe(into('log'));
  reporter.subscribe(into('warningLog'), { level: 'warn' });
  reporter.subscribe(into('optedIn'), { allBusinessEvents: true });
  reporter.on('*', into('listener').emit);
  reporter.subscribe(recorder);
  reporter.subscribe({ ...into('meter'), [COUNTS_EVENTS]: 'all' });
  reporter.subscribe({ ...into('sampler'), [COUNTS_EVENTS]: 'sample' });

  const WAYS = {
    notify: (name, level, n) => reporter.notify(name, { n }, { level }),
    method: (name, level, n) => reporter[level](name, { n }),
    measure: (name, level, n) => reporter.measure(name, { n }, () => {}, { level }),
    logger: (name, level, n) => asLogger({ reporter, name })[level]({ n }, 'A line'),
    record: (name, level, n) => store.record(name, { n }, { level }),
    model: (_name, _level, n, client) => client.tag.create({ data: { id: `${crypto.randomUUID()}/${n}` } }),
    track: (name, level, n) =>
      track(name, { reporter, level, payload: { n } })(() => new Response())(new Request('http://localhost/')),
    console: (_name, level, n) => {
      const restore = captureConsole({ reporter });
      console[level](String(n));
      restore();
    },
  };
  const labelOf = ({ payload, target, message, tags }) =>
    label(payload.n ?? target?.id.split('/')[1] ?? message, tags.sampleRate, tags.rolledBack);

  async function run(steps, client, counter) {
    for (const { block, steps: inner, way, name, level } of steps) {
      if (block === undefined) await WAYS[way](name, level, counter.n++, client);
      else if (block === 'silence') await reporter.silence(() => run(inner, client, counter));
      else {
        const rollback = new Error('Roll back');
        const transaction = subscriber.transaction(async (tx) => {
          await run(inner, tx, counter);
          if (block === 'rollBack') throw rollback;
        });
        expect(await transaction.catch((error) => error)).toBe(block === 'rollBack' ? rollback : undefined);
      }
    }
  }

  let runs = 0;
  const sorted = (byWho) => Object.fromEntries(EVERYONE.map((who) => [who, byWho[who].toSorted()]));
  await fc.assert(
    fc.asyncProperty(options, fc.constantFrom(0.25, 0.75), stepsUpTo(3), async (options, draw, program) => {
      random.mockReturnValue(draw);
      reporter.configure({ ...options, throttle: { ...options.throttle }, sourceLocation: false });
      await reporter.withContext({ run: ++runs }, () => run(program, prisma, { n: 0 }));
      await reporter.flush();
      received.store = await store.events.matching(`context.run=${runs}`).all();
      received.recorder = recorder.events;
      const isSummary = ({ name }) => name === 'eventrail.throttled';
      const heldBack = received.meter.filter(isSummary).reduce((sum, { payload }) => sum + payload.count, 0);
      const labelsOf = (who) =>
        received[who]
          .splice(0)
          .filter((event) => !isSummary(event))
          .map(labelOf);
      const actual = Object.fromEntries(EVERYONE.map((who) => [who, labelsOf(who)]));
      const expected = model(options, draw, program);
      expect([sorted(actual), heldBack]).toEqual([sorted(expected.got), expected.heldBack]);
    }),
    { seed: 30, numRuns: RUNS },
  );
  expect(errors).toEqual([]);
});
