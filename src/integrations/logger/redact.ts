// pino's `redact`, applied to a filtered copy.
import type { JsonValue } from '../../core/index.js';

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

const KEY = /\[\s*(["'`])(.*?)\1\s*\]|[^.[\]]+/g;

export function redactRulesOf(option: RedactOption): RedactRule[] {
  const {
    paths,
    censor = '[Redacted]',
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

function redactedAt(value: unknown, rule: RedactRule, path: string[]): unknown {
  const wanted = rule.keys[path.length];
  if (wanted === undefined) return rule.censor(value, path);
  if (typeof value !== 'object' || value === null || (wanted !== '*' && !Object.hasOwn(value, wanted))) return value;
  const entries = Object.entries(value).map(([key, inner]: [string, unknown]) => [
    key,
    wanted === '*' || wanted === key ? redactedAt(inner, rule, [...path, key]) : inner,
  ]);
  return Array.isArray(value) ? entries.map(([, inner]) => inner) : Object.fromEntries(entries);
}

/** It changes nothing in place. */
export const redacted = <Value extends JsonValue>(value: Value, rules: readonly RedactRule[]): Value =>
  rules.reduce((left, rule) => redactedAt(left, rule, []) as Value, value);
