// What follows when an event does not fit the catalogue.
import { isThenable } from '../dispatch/failures.js';
import type { Engine } from '../engine/engine.js';
import { ownHandle, type ReporterHandle } from '../engine/handle.js';
import { unknownLevel } from '../event/levels.js';
import { Pending } from '../runtime/pending.js';
import type { SourceLocation } from '../event/event.js';
import { checkAgainstCatalog, levelViolation, type Violation } from './catalog-check.js';
import { acceptLine, finishLine } from './log-line.js';

export type FoundViolation = ReturnType<typeof checkAgainstCatalog>;

/** Validations by async schemas that are still running. `flush` waits for them. */
export const pendingChecks = new WeakMap<Engine, Pending>();

export function findViolation(
  { engine, bindings, builtIn }: ReporterHandle,
  name: string,
  payload: unknown,
): FoundViolation {
  const { catalog } = engine.settings;
  if (catalog === undefined || builtIn) return undefined;
  const bound = bindings?.givenPayload;
  const whole = bound === undefined ? payload : { ...bound, ...(payload as object) };
  return checkAgainstCatalog(catalog, name, whole, engine.failures);
}

function reportAsEvent(engine: Engine, violation: Violation | undefined, site: SourceLocation | undefined): void {
  if (violation === undefined) return;
  const { name, payload, message } = violation;
  const line = acceptLine({ handle: ownHandle(engine), name, level: 'error' });
  if (line !== undefined) finishLine(line, { payload, options: { message }, site });
}

/**
 * Reports a catalogue violation after the event, or throws it with `raiseOnError`. A violation found by an async schema
 * is always reported, because it is too late to throw.
 */
export function reportViolation(engine: Engine, found: FoundViolation, site: SourceLocation | undefined): void {
  if (!isThenable(found)) {
    if (found !== undefined && engine.settings.raiseOnError) throw new TypeError(found.message);
    reportAsEvent(engine, found, site);
    return;
  }
  const pending = pendingChecks.get(engine) ?? new Pending();
  pendingChecks.set(engine, pending);
  const reported = found.then((violation) => reportAsEvent(engine, violation, site));
  pending.track(reported.catch((error: unknown) => engine.failures.report(error)));
}

export function reportBadLevel(engine: Engine, name: string, level: unknown, site: SourceLocation | undefined): void {
  if (engine.settings.catalog === undefined) engine.misuse(unknownLevel(level, `the event "${name}"`));
  else reportViolation(engine, levelViolation(name, level), site);
}
