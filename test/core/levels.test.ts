import { describe, expect, test } from 'vitest';
import { Reporter } from 'eventrail';
import { asLogger } from 'eventrail/logger';
import { recordingReporter } from '../support/recording.ts';

describe('isEnabled', () => {
  test('follows the level, the rules by name, a block and a prefix', () => {
    const reporter = new Reporter({ level: 'warn', levels: { 'db.*': 'debug' } });
    expect([reporter.isEnabled('info'), reporter.isEnabled('warn')]).toEqual([false, true]);
    expect([reporter.isEnabled('debug', 'db.query'), reporter.isEnabled('debug', 'mail.sent')]).toEqual([true, false]);
    expect(reporter.withDebug(() => reporter.isEnabled('debug'))).toBe(true);
    expect(reporter.child({ prefix: 'db' }).isEnabled('debug')).toBe(true);
  });

  test('is true where debugOnError would keep the event', () => {
    const reporter = new Reporter({ debugOnError: 5 });
    expect([reporter.isEnabled('debug'), reporter.withContext({}, () => reporter.isEnabled('debug'))]).toEqual([
      false,
      true,
    ]);
  });

  test('tells onError of an unknown level', () => {
    const { reporter, errors } = recordingReporter();
    expect(reporter.isEnabled('verbose')).toBe(false);
    expect(errors[0].message).toContain('Unknown level "verbose"');
  });
});

describe('setLevel', () => {
  test('changes one rule and keeps the others', () => {
    const levels = Object.freeze({ 'db.*': 'debug', 'mail.*': 'error' });
    const { reporter } = recordingReporter({ levels });
    const passing = () => ['db.query', 'mail.sent', 'cache.hit', 'other'].filter((name) => reporter.debug(name));
    reporter.setLevel('debug', 'cache.*');
    expect(passing()).toEqual(['db.query', 'cache.hit']);
    reporter.setLevel('debug');
    expect(passing()).toEqual(['db.query', 'cache.hit', 'other']);
    reporter.setLevel(undefined, 'mail.*');
    reporter.child({ prefix: 'db' }).setLevel('info', '*');
    expect(passing()).toEqual(['mail.sent', 'cache.hit', 'other']);
  });

  test('throws on an unknown level or a pattern that is not text', () => {
    const { reporter } = recordingReporter();
    expect(() => reporter.setLevel('loud')).toThrow('Unknown level "loud" in setLevel()');
    expect(() => reporter.setLevel('info', /db/)).toThrow('a name or a glob');
    expect(() => reporter.child({ level: 'loud' })).toThrow('Unknown level "loud" in child()');
  });
});

describe("a child's level", () => {
  test('applies to it and its children, in both directions, and leaves the parent alone', () => {
    const { reporter, names } = recordingReporter();
    const loud = reporter.child({ level: 'debug' });
    const quiet = reporter.child({});
    quiet.setLevel('error');
    loud.debug('loud');
    loud.child({ tags: 'x' }).debug('grandchild');
    loud.measure('measured', () => {}, { level: 'debug' });
    quiet.warn('quiet');
    reporter.debug('parent.debug');
    reporter.info('parent.info');
    expect(names()).toEqual(['loud', 'grandchild', 'measured', 'parent.info']);
  });

  test('gives way to a block', () => {
    const { reporter, names } = recordingReporter();
    reporter.silence(() => reporter.child({ level: 'debug' }).info('silenced'));
    reporter.withDebug(() => reporter.child({ level: 'error' }).debug('shown'));
    expect(names()).toEqual(['shown']);
  });
});

test('withDebug hides no trace event that is on, and turns none on', () => {
  const { reporter, names } = recordingReporter({ levels: { 'db.*': 'trace' } });
  reporter.withDebug(() => [reporter.trace('db.rule'), reporter.trace('off'), reporter.debug('debug')]);
  reporter.withLevel('trace', () => reporter.withDebug(() => reporter.trace('block')));
  reporter.setLevel('trace');
  reporter.withDebug(() => reporter.withDebug(() => reporter.trace('level')));
  reporter.withDebug(() => reporter.withLevel('debug', () => reporter.trace('inner block')));
  expect(names()).toEqual(['db.rule', 'debug', 'block', 'level']);
});

test("setting a logger's level turns its lines on and off, and changes nothing else", () => {
  const { reporter, events } = recordingReporter();
  const [logger, other] = [asLogger({ reporter }), asLogger({ reporter })];
  logger.level = 'debug';
  expect([logger.level, logger.isLevelEnabled('debug'), other.level]).toEqual(['debug', true, 'info']);
  logger.debug('own');
  logger.child({}).debug('child');
  other.debug('other');
  other.child({}, { level: 'trace' }).trace('route');
  logger.level = 'error';
  logger.warn('quiet');
  expect(events.map(({ message }) => message)).toEqual(['own', 'child', 'route']);
});
