// Checks the rules of `startAlerts`.
import { hash } from 'node:crypto';
import {
  CHECKED_ELSEWHERE,
  checkOptions,
  parseDuration,
  type Rule,
  TEXT,
  WHOLE_ABOVE_ZERO,
} from '../core/internal-runtime.js';
import { parseQuestion, type Question } from '../filters/aggregate/question.js';
import { parseFilter, parseTerms, type Term } from '../filters/terms.js';
import { inUtc } from '../formats/text/zone.js';

/** When to fire. A rule has `atLeast`, `measure`, `silentFor` or `newErrors`. */
export interface AlertRule {
  /** The events to look at, in the filter language. All by default. */
  filter?: string | undefined;
  /** Fires on this many events. With `measure`, it is the least number of events to judge by. */
  atLeast?: number | undefined;
  /** A measure of `aggregate`, such as `'p95(duration)'`. It fires on a figure that is `above` or `below` a limit. */
  measure?: string | undefined;
  above?: number | undefined;
  below?: number | undefined;
  /** How far back `atLeast` and `measure` look: `'5m'`. */
  within?: string | undefined;
  /** Fires if there has been no event for this long: `'1d'`. */
  silentFor?: string | undefined;
  /** Fires for each error whose fingerprint has not been seen before. */
  newErrors?: true | undefined;
  /** Fields, each of whose values has an alert of its own: `'context.tenantId'`. */
  by?: string | readonly string[] | undefined;
  /** How long the condition must stay away before the alert resolves. By default `within`, and otherwise at most an hour. */
  resolveAfter?: string | undefined;
}

export interface CheckedRule {
  readonly name: string;
  readonly given: AlertRule;
  readonly kind: 'count' | 'measure' | 'silence' | 'newErrors';
  /** The rule's filter, plus the terms that its kind adds. */
  readonly filter: string;
  readonly terms: readonly Term[];
  readonly question: Question;
  /** `within` or `silentFor`. */
  readonly spanMs: number;
  readonly resolveAfterMs: number;
  /** Changes with the events or the groups that the rule looks at. */
  readonly definition: string;
}

const NAME = /^(?!eventrail\.)[\w.:-]{1,100}$/;
const HOUR_MS = 3_600_000;
const LONGEST_SPAN_MS = 3650 * 24 * HOUR_MS;
/** Otherwise a rule could keep itself firing. */
const NOT_ALERTS = parseTerms('-name=eventrail.alert.fired,eventrail.alert.resolved', inUtc);

const spanOf = (least: number): Rule => [
  (value) =>
    typeof value === 'string' &&
    (parseDuration(value) ?? -1) >= least &&
    (parseDuration(value) ?? 0) <= LONGEST_SPAN_MS,
  "a span such as '30s', '5m' or '1d'",
];
const NUMBER: Rule = [Number.isFinite, 'a number'];
const RULES: Record<keyof AlertRule, Rule> = {
  filter: TEXT,
  atLeast: WHOLE_ABOVE_ZERO,
  measure: TEXT,
  above: NUMBER,
  below: NUMBER,
  within: spanOf(1),
  silentFor: spanOf(1),
  newErrors: [(value) => value === true, 'true'],
  by: CHECKED_ELSEWHERE,
  resolveAfter: spanOf(0),
};

/** For each kind: the options that it needs, and the others that it takes. */
const KINDS = [
  ['measure', ['measure', 'within'], ['above', 'below', 'atLeast']],
  ['count', ['atLeast', 'within'], []],
  ['silence', ['silentFor'], []],
  ['newErrors', ['newErrors'], []],
] as const;

export const shortHash = (value: unknown): string => hash('sha256', JSON.stringify(value), 'base64url').slice(0, 12);

function kindOf(rule: AlertRule): CheckedRule['kind'] {
  const has = (option: keyof AlertRule): boolean => rule[option] !== undefined;
  const found = KINDS.find(([, [first]]) => has(first));
  if (found === undefined) throw new TypeError('It needs atLeast, measure, silentFor or newErrors.');
  const [kind, needed, optional] = found;
  const missing = needed.find((option) => !has(option));
  if (missing !== undefined) throw new TypeError(`With ${needed[0]} it needs ${missing}, such as '5m'.`);
  if (kind === 'measure' && !has('above') && !has('below'))
    throw new TypeError('With measure it needs above or below.');
  const known: readonly string[] = [...needed, ...optional, 'filter', 'by', 'resolveAfter'];
  const stray = (Object.keys(rule) as (keyof AlertRule)[]).find((option) => has(option) && !known.includes(option));
  if (stray !== undefined) throw new TypeError(`${stray} does not go with ${needed[0]}.`);
  return kind;
}

function checkRule(name: string, given: AlertRule): CheckedRule {
  if (!NAME.test(name))
    throw new TypeError('Its name may have up to 100 letters, digits and _ . : -, and cannot start with "eventrail.".');
  checkOptions(given, RULES, 'a rule', { short: true });
  const kind = kindOf(given);
  const { measure = 'count', within, silentFor, resolveAfter } = given;
  const filter = `${given.filter ?? ''}${kind === 'newErrors' ? ' level>=error -name=eventrail.throttled' : ''}`.trim();
  const terms = parseFilter(filter, inUtc);
  if (terms.some(({ range }) => range !== undefined)) throw new TypeError('Its filter takes no time: give within.');
  const by = [...(kind === 'newErrors' ? ['fingerprint'] : []), ...[given.by ?? []].flat()];
  const question = parseQuestion({ select: [measure, 'count', 'max(time)'], by }, inUtc);
  if (/^(min|max)\(\s*time/.test(measure))
    throw new TypeError('Its measure must be a number. For a time, give silentFor.');
  const spanMs = parseDuration(within ?? silentFor ?? '1h') as number;
  const resolveAfterMs = parseDuration(resolveAfter ?? within ?? '') ?? Math.min(spanMs, HOUR_MS);
  return {
    name,
    given: { ...given },
    kind,
    filter,
    terms: [...terms, ...NOT_ALERTS],
    question,
    spanMs,
    resolveAfterMs,
    definition: shortHash([kind, filter, by]),
  };
}

export function checkRules(rules: Readonly<Record<string, AlertRule>>): CheckedRule[] {
  return Object.entries(rules).map(([name, rule]) => {
    try {
      return checkRule(name, rule);
    } catch (cause) {
      throw new TypeError(
        `The rule ${JSON.stringify(name.slice(0, 100))} of startAlerts(): ${(cause as Error).message}`,
        { cause },
      );
    }
  });
}
