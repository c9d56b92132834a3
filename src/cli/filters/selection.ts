import { SHORTHAND } from '../../filters/shorthand.js';
import { FilterError } from '../../filters/syntax.js';
import { parseFilter, parseTerms, rangeOf, type Term } from '../../filters/terms.js';
import { inLocalZone } from '../../formats/text/zone.js';
import { UsageError, withUsageErrors } from '../exit.js';
import type { FILTER_FLAGS, Values } from '../flags.js';

export type FilterValues = Values<typeof FILTER_FLAGS>;

const FLAGS = {
  level: SHORTHAND.level,
  since: SHORTHAND.since,
  before: SHORTHAND.before,
  'min-duration': SHORTHAND.minDuration,
  source: SHORTHAND.source,
  about: SHORTHAND.about,
  actor: SHORTHAND.actor,
  target: SHORTHAND.target,
  group: SHORTHAND.group,
  'request-id': SHORTHAND.requestId,
  'children-of': SHORTHAND.parent,
  tag: SHORTHAND.tag,
  where: SHORTHAND.where,
  context: SHORTHAND.context,
  search: SHORTHAND.search,
};

const BY_SECTION = { payload: SHORTHAND.where, context: SHORTHAND.context, tags: SHORTHAND.tag };

function flagTerms(flag: string, given: string, write: (given: string) => string): Term[] {
  try {
    return parseTerms(write(given), inLocalZone);
  } catch (cause) {
    const reason = cause instanceof FilterError ? cause.reason : (cause as Error).message;
    throw new UsageError(`--${flag} cannot be ${JSON.stringify(given.slice(0, 60))}. ${reason}`, { cause });
  }
}

/** `--where payload.id=7` most likely means `id`, but the payload may have a field named `payload`. So either matches. */
function pathTerms(flag: 'tag' | 'where' | 'context', given: string): Term[] {
  const terms = flagTerms(flag, given, FLAGS[flag]);
  const [, section, rest = ''] = /^(payload|context|tags)\.([^\s=!<>~].*)/s.exec(given) ?? [];
  if (section === undefined) return terms;
  const either = [...terms, ...flagTerms(flag, rest, BY_SECTION[section as keyof typeof BY_SECTION])];
  return [{ matches: (event) => either.some(({ matches }) => matches(event)) }];
}

/** The filter flags as terms, which select the same events from a file and from a database. */
export function termsOf(values: FilterValues): Term[] {
  const { filter = [], name, roots } = values;
  const terms = [
    ...filter.flatMap((text) => withUsageErrors(() => parseFilter(text, inLocalZone))),
    ...(name === undefined ? [] : flagTerms('name', name.join(), () => SHORTHAND.name(...name))),
    ...(roots ? parseTerms('-parent=*', inLocalZone) : []),
    ...(Object.keys(FLAGS) as (keyof typeof FLAGS)[]).flatMap((flag) =>
      [values[flag] ?? []]
        .flat()
        .flatMap((given) =>
          flag === 'tag' || flag === 'where' || flag === 'context'
            ? pathTerms(flag, given)
            : flagTerms(flag, given, FLAGS[flag]),
        ),
    ),
  ];
  const { since, before } = rangeOf(terms);
  if (since !== undefined && before !== undefined && since >= before) {
    throw new UsageError('--since must be earlier than --before, or nothing can match.');
  }
  return terms;
}
