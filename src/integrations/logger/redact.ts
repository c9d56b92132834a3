// pino's `redact`, applied to a filtered copy.
import type { JsonValue } from '../../core/index.js';
import { isErrorValue } from '../../core/internal-secrets.js';

/** pino's option: paths such as `user.email`, `headers["x-key"]` and `items[*].price`. */
export type RedactOption =
  | readonly string[]
  | {
      readonly paths: readonly string[];
      /** `'[Redacted]'` by default. */
      readonly censor?: string | ((value: unknown, path: string[]) => unknown) | undefined;
      readonly remove?: boolean | undefined;
    };

export interface RedactRule {
  readonly keys: readonly string[];
  readonly censor: (value: unknown, path: string[]) => unknown;
}

const REDACTED = '[Redacted]';
const KEY = /\[\s*(["'`])(.*?)\1\s*\]|[^.[\]]+/g;

export function redactRulesOf(option: RedactOption): RedactRule[] {
  const {
    paths,
    censor = REDACTED,
    remove,
  } = (Array.isArray(option) ? { paths: option } : Object(option)) as Exclude<RedactOption, readonly string[]>;
  if (!Array.isArray(paths) || !paths.every((path) => typeof path === 'string' && path !== '')) {
    throw new TypeError(
      `A logger's "redact" must be a list of paths, such as ['user.email'], or { paths, censor, remove }.`,
    );
  }
  const replace = remove === true ? () => undefined : typeof censor === 'function' ? censor : () => censor;
  return paths.map((path: string) => ({
    keys: Array.from(path.matchAll(KEY), (key) => key[2] ?? key[0]),
    censor: replace,
  }));
}

/** Our names for what pino calls otherwise, so that a path written for pino still hides it. */
const IN_ERRORS = new Map([
  ['type', 'name'],
  ['aggregateErrors', 'errors'],
]);

function censored(value: unknown, { censor }: RedactRule, path: string[]): unknown {
  try {
    return censor(value, path);
  } catch {
    return REDACTED;
  }
}

function redactedAt(value: unknown, rule: RedactRule, path: string[]): unknown {
  const wanted = rule.keys[path.length];
  if (wanted === undefined) return censored(value, rule, path);
  if (typeof value !== 'object' || value === null) return value;
  const isError = isErrorValue(value as JsonValue);
  const alias = isError
    ? IN_ERRORS.get(wanted)
    : wanted === 'url' && path.join() === 'req' && !('url' in value)
      ? 'path'
      : undefined;
  if (wanted !== '*' && alias === undefined && !isError && !Object.hasOwn(value, wanted)) return value;
  const entries = Object.entries(value).map(([key, inner]: [string, unknown]) => {
    const own = wanted === '*' || wanted === key || alias === key ? redactedAt(inner, rule, [...path, key]) : inner;
    // pino writes a cause into its error's message and stack, so a path into an error covers the cause too.
    return [key, isError && key === 'cause' ? redactedAt(own, rule, path) : own];
  });
  return Array.isArray(value) ? entries.map(([, inner]) => inner) : Object.fromEntries(entries);
}

/** It changes nothing in place. */
export const redacted = <Value extends JsonValue>(value: Value, rules: readonly RedactRule[]): Value =>
  rules.reduce((left, rule) => redactedAt(left, rule, []) as Value, value);
