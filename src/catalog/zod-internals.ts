// All use of zod's private `_zod` property is in this file.
//
// No public call of zod 4 both returns synchronously for a synchronous schema and runs an asynchronous check only once.
// `~standard.validate` starts such a check twice and abandons the first promise, whose rejection would end the process.
// `_zod.run` does both, so it is preferred for as long as it behaves as expected.
import { coded, type FailureReporter, isThenable } from '../core/internal.js';
import type { SchemaResult, StandardSchema } from './standard-schema.js';

type Result = SchemaResult | Promise<SchemaResult>;

interface ZodSchema {
  readonly def?: { readonly type?: string };
  readonly _zod?: {
    readonly def?: { readonly type?: string };
    run?(state: { readonly value: unknown; issues: [] }, context: { async: true }): unknown;
  };
}

const RUN_UNUSABLE =
  "A zod schema's private _zod.run is missing or has changed, so the catalogue checks payloads through Standard " +
  'Schema. An asynchronous check may now run twice, and must not reject. Update eventrail, or use an earlier zod.';

const canUseRun = new WeakMap<StandardSchema, boolean>();
const alreadyWarned = new WeakSet<FailureReporter>();

/** Whether the schema is zod 4's, in its classic or its mini form. zod 3 has neither property. */
export function isZod4(schema: StandardSchema): boolean {
  return schema['~standard'].vendor === 'zod' && ('def' in schema || '_zod' in schema);
}

/** The kind of a zod 4 schema, such as `'date'`. Only a schema built directly on zod/v4/core lacks the public `def`. */
export function zodTypeOf(schema: object): string | undefined {
  const { def, _zod } = schema as ZodSchema;
  return (def ?? _zod?.def)?.type;
}

/** Whether `_zod.run` exists and takes its input from `state.value`. The getter throws, so no check gets a value. */
function probeRun(schema: StandardSchema): boolean {
  let wasRead = false;
  const state = {
    issues: [] as [],
    get value(): never {
      wasRead = true;
      throw new Error('eventrail is probing this schema.');
    },
  };
  try {
    const result = (schema as ZodSchema)._zod?.run?.(state, { async: true });
    if (isThenable(result)) result.then(undefined, () => undefined);
    // `z.any()` returns the state without reading it, and an asynchronous check may read it later.
    return wasRead || result === state || isThenable(result);
  } catch {
    return wasRead;
  }
}

/** Validates through the public interface from now on, and warns each reporter once. */
function fallBack(schema: StandardSchema, value: unknown, failures: FailureReporter | undefined): Result {
  canUseRun.set(schema, false);
  if (failures !== undefined && !alreadyWarned.has(failures)) {
    alreadyWarned.add(failures);
    failures.report(coded('LIBRARY_CHANGED', new Error(RUN_UNUSABLE)));
  }
  return schema['~standard'].validate(value);
}

/** Whether the public interface returns a result at once. For a check that throws, it returns a rejected promise. */
function validatesSynchronously(schema: StandardSchema, value: unknown): boolean {
  const result = schema['~standard'].validate(value);
  if (isThenable(result)) result.then(undefined, () => undefined);
  return !isThenable(result);
}

/** Validates a value against a zod 4 schema, with a result in the form of Standard Schema. */
export function validateWithZod(schema: StandardSchema, value: unknown, failures?: FailureReporter): Result {
  if (!canUseRun.has(schema)) canUseRun.set(schema, probeRun(schema));
  if (canUseRun.get(schema) === false) return fallBack(schema, value, failures);
  let output: unknown;
  try {
    output = (schema as ZodSchema)._zod?.run?.({ value, issues: [] }, { async: true });
  } catch (error) {
    // A `run` that expects other arguments throws a TypeError, but so may one of the application's own checks.
    if (error instanceof TypeError && validatesSynchronously(schema, value)) return fallBack(schema, value, failures);
    throw error;
  }
  const toResult = (state: unknown): Result => {
    const issues = (state as SchemaResult | null | undefined)?.issues;
    if (!Array.isArray(issues)) return fallBack(schema, value, failures);
    return issues.length === 0 ? {} : { issues };
  };
  return isThenable(output) ? Promise.resolve(output).then(toResult) : toResult(output);
}
