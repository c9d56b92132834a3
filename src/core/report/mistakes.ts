// Mistakes that do not stop an event. Each goes to `onError` once for each call site, and none throws under
// `raiseOnError`, because the same calls worked in the first release.
import type { ErrorKind } from '../dispatch/error-codes.js';
import { reportOnce } from '../dispatch/failures.js';
import type { SourceLocation } from '../event/event.js';
import { unknownOptions } from '../runtime/known-options.js';
import type { Unit } from '../scope/scope.js';
import { callSite, type CallSiteSource } from '../event/call-site.js';
import type { Engine } from '../engine/engine.js';

// Work that a request starts and does not wait for, such as sending an email, normally ends well within this time.
const LATE_AFTER_MS = 60_000;
// Cap the warnings: a payload passed as options can have unlimited keys.
const MAX_UNKNOWN_OPTIONS = 1000;

function subjectOf(name: string, siteSource: CallSiteSource): [subject: string, place: string | undefined] {
  const site: SourceLocation | undefined = typeof siteSource === 'function' ? callSite(siteSource, 1) : siteSource;
  const place = site && `${site.filepath}:${String(site.lineno)}`;
  return [`The event ${JSON.stringify(name.slice(0, 100))}${place === undefined ? '' : ` at ${place}`}`, place];
}

function reportMistake(
  engine: Engine,
  name: string,
  siteSource: CallSiteSource,
  problem: string,
  limit = 2 * MAX_UNKNOWN_OPTIONS,
  kind: ErrorKind = 'BAD_CALL',
): void {
  const [subject, place] = subjectOf(name, siteSource);
  reportOnce(engine.failures, kind, `${place ?? name} ${problem}`, () => new TypeError(`${subject} ${problem}`), limit);
}

export function reportExtraArgument(engine: Engine, name: string, siteSource: CallSiteSource): void {
  const problem =
    'has an argument that was ignored. Put data in the payload or the event object, and the options after it.';
  reportMistake(engine, name, siteSource, problem);
}

/** `info({ orderId }, 'placed')` is how pino is called. One message is enough, wherever the habit shows next. */
export function reportPinoHabit(engine: Engine, name: string, siteSource: CallSiteSource): void {
  const problem = `has its fields where its name belongs, as for pino. Write info('order.placed', { orderId }), or keep pino's order with asLogger() from eventrail/logger.`;
  reportOnce(engine.failures, 'BAD_CALL', problem, () => new TypeError(`${subjectOf(name, siteSource)[0]} ${problem}`));
}

/** Reports each key of `options` that is not in `known`. */
export function checkEventOptions(
  engine: Engine,
  name: string,
  options: unknown,
  known: readonly string[],
  siteSource: CallSiteSource,
): void {
  if (typeof options !== 'object' || Array.isArray(options)) {
    reportExtraArgument(engine, name, siteSource);
    return;
  }
  for (const key of unknownOptions(options as object, known)) {
    const advice = `Put data in the payload or the event object. The options are ${known.join(', ')}.`;
    const problem = `has the unknown option ${JSON.stringify(key.slice(0, 60))}, which was ignored. ${advice}`;
    reportMistake(engine, name, siteSource, problem, MAX_UNKNOWN_OPTIONS);
  }
}

/** Reports an event that gets the context of a request or job that ended long ago. Each of those is reported once. */
export function checkLateContext(engine: Engine, name: string, unit: Unit, siteSource: CallSiteSource): void {
  const { lifetime } = unit;
  if (lifetime?.endedAt === undefined || lifetime.reportedLate || Date.now() - lifetime.endedAt < LATE_AFTER_MS) return;
  if (unit.actor === undefined && Object.keys(unit.fields).length === 0) return;
  lifetime.reportedLate = true;
  reportMistake(
    engine,
    name,
    siteSource,
    'has the context of a request or job that ended over a minute ago. A timer, consumer or connection that was ' +
      'created inside it still runs there. Create that inside reporter.detached(), or wrap the callback in reporter.bind() or bindUnit().',
    undefined,
    'WRONG_CONTEXT',
  );
}
