import { type FailureReporter, isThenable } from '../core/dispatch/failures.js';
import type { PayloadIssue } from '../core/event/catalog-types.js';
import { classNameOf } from '../core/event/refs.js';
import { describeIssues } from './issues.js';
import type { SchemaResult, StandardSchema } from './standard-schema.js';
import { isZod4, validateWithZod } from './zod-internals.js';

type Verdict = readonly PayloadIssue[] | Promise<readonly PayloadIssue[]>;

function judge(schema: StandardSchema, value: unknown, failures?: FailureReporter): Verdict {
  const result = isZod4(schema) ? validateWithZod(schema, value, failures) : schema['~standard'].validate(value);
  const read = ({ issues }: SchemaResult): readonly PayloadIssue[] =>
    issues === undefined ? [] : describeIssues(schema['~standard'].vendor, issues);
  return isThenable(result) ? Promise.resolve(result).then(read) : read(result);
}

/** What the event will carry, where a schema may fairly describe that and not the caller's value. */
function standInFor(payload: unknown): (() => unknown) | undefined {
  if (payload === undefined) return () => ({});
  if (typeof payload !== 'object' || payload === null || classNameOf(payload) === undefined) return undefined;
  const { toJSON } = payload as { toJSON?: unknown };
  return typeof toJSON === 'function' ? (): unknown => toJSON.call(payload) : undefined;
}

/** Checks the caller's value. A missing payload may also pass as `{}`, and an instance as its `toJSON()`. */
export function validatePayload(schema: StandardSchema, payload: unknown, failures: FailureReporter): Verdict {
  const orStandIn = (issues: readonly PayloadIssue[]): Verdict => {
    const standIn = issues.length === 0 ? undefined : standInFor(payload);
    return standIn === undefined ? issues : judge(schema, standIn(), failures);
  };
  const verdict = judge(schema, payload, failures);
  return isThenable(verdict) ? verdict.then(orStandIn) : orStandIn(verdict);
}

/** Whether the schema is known, without waiting, to take `undefined`. */
export function acceptsUndefined(schema: StandardSchema): boolean {
  try {
    const verdict = judge(schema, undefined);
    if (!isThenable(verdict)) return verdict.length === 0;
    verdict.catch(() => undefined);
    return false;
  } catch {
    return false;
  }
}
