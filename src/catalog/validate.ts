import { type FailureReporter, isThenable } from '../core/internal.js';
import { classNameOf, type PayloadIssue } from '../core/internal-event.js';
import { describeIssues } from './issues.js';
import type { SchemaResult, StandardSchema } from './standard-schema.js';
import { isZod4, validateWithZod } from './zod-internals.js';

type Issues = readonly PayloadIssue[] | Promise<readonly PayloadIssue[]>;

function findIssues(schema: StandardSchema, value: unknown, failures?: FailureReporter): Issues {
  const result = isZod4(schema) ? validateWithZod(schema, value, failures) : schema['~standard'].validate(value);
  const read = ({ issues }: SchemaResult): readonly PayloadIssue[] =>
    issues === undefined ? [] : describeIssues(schema['~standard'].vendor, issues);
  return isThenable(result) ? Promise.resolve(result).then(read) : read(result);
}

/**
 * For a missing payload or a class instance, the schema may describe the delivered form instead: `{}` or the result of
 * `toJSON()`. Returns a function that gives that form, or `undefined` for any other payload.
 */
function substituteFor(payload: unknown): (() => unknown) | undefined {
  if (payload === undefined) return () => ({});
  if (typeof payload !== 'object' || payload === null || classNameOf(payload) === undefined) return undefined;
  const { toJSON } = payload as { toJSON?: unknown };
  return typeof toJSON === 'function' ? (): unknown => toJSON.call(payload) : undefined;
}

/** Checks the caller's value. A missing payload may also pass as `{}`, and an instance as its `toJSON()`. */
export function validatePayload(schema: StandardSchema, payload: unknown, failures: FailureReporter): Issues {
  const retryWithSubstitute = (issues: readonly PayloadIssue[]): Issues => {
    const substitute = issues.length === 0 ? undefined : substituteFor(payload);
    return substitute === undefined ? issues : findIssues(schema, substitute(), failures);
  };
  const issues = findIssues(schema, payload, failures);
  return isThenable(issues) ? issues.then(retryWithSubstitute) : retryWithSubstitute(issues);
}

/** Whether the schema accepts `undefined`. False if the schema is asynchronous or throws. */
export function acceptsUndefined(schema: StandardSchema): boolean {
  try {
    const issues = findIssues(schema, undefined);
    if (!isThenable(issues)) return issues.length === 0;
    issues.catch(() => undefined);
    return false;
  } catch {
    return false;
  }
}
