// What the text of the application's raw SQL says that it does.
import type { Dialect } from '../../store/dialects/dialect.js';

/** A statement that begins or ends a transaction or, with `name`, a savepoint. To release one is to commit it. */
export interface Control {
  readonly verb: 'begin' | 'savepoint' | 'commit' | 'rollback';
  readonly name?: string | undefined;
}

const LEADING_COMMENTS = /^(?:[\s(]|--.*|#.*|\/\*[^]*?\*\/)*/;
const CHANGES_ROWS = /^(insert|update|delete|merge|replace)\b|^with\b[^]*\b(insert|update|delete|merge)\b/i;
const MAY_CALL_FUNCTION = /^(select|with|call|do)\b/i;
const TEXT_OR_COMMENT = /("[^"]*"|`[^`]*`)|'[^']*'|(\$\w*\$)[^]*?\2|--.*|\/\*[^]*?\*\//g;
const WITH_NAME = /^(savepoint|release|rollback(?:\s+\w+)?\s+to)\b\s*(?:savepoint\b\s*)?["`[]?([^"`\]]+)/;

/** A quick test for most reads (bench: pools). */
const PLAIN_READ = /^select (?:\* from )?[\w."`]+(?:,| \w|$)/i;
const CALLS_PROCEDURE = /^(call|do|execute|explain|copy|load|set\s+statement)\b/i;
const SELECTS_FUNCTION = /^select\s+(?:\*\s+from\s+)?([\w."`]+)\s*\(/i;
/** The common ones. To MySQL, a statement of ours before the last three would change their result. */
const FUNCTIONS_THAT_READ =
  /^(count|sum|min|max|avg|exists|coalesce|distinct|cast|now|version|(jsonb?|array|to|pg)_\w+|found_rows|row_count|last_insert_id)$/i;
const LATER_WRITE = /;\s*(insert|update|delete|merge|replace)\b/i;
const LONGEST_SHOWN = 2000;

/**
 * Where the end of a text or a comment depends on the server's settings, or has been cut off, each of these takes all the
 * rest: at a backslash before a quote, and at a comment that is nested or that MySQL runs.
 */
const quoted = (mark: string): string =>
  String.raw`${mark}(?:[^${mark}\\]|${mark}${mark}|\\[^${mark}])*(?:${mark}|[^]*)`;
const COMMENT = String.raw`\/\*(?:(?!M?!)(?:(?!\/\*|\*\/)[^])*\*\/|[^]*)`;
const NUMBER = String.raw`(?<![\w$?])\.?\d[\w.]*`;

const valuesPattern = (names: RegExp, lineComments: RegExp, texts: string): RegExp =>
  new RegExp(`(${names.source})|(${lineComments.source}|${COMMENT})|${quoted("'")}|${texts}|${NUMBER}`, 'g');

const VALUES = {
  standard: valuesPattern(/"[^"]*"/, /--.*/, String.raw`(?<![\w$])(\$\w*\$)[^]*?(?:\3|$)`),
  brackets: valuesPattern(/"[^"]*"|`[^`]*`|\[[^\]]*\]/, /--.*/, quoted("'")),
  backticks: valuesPattern(/`[^`]*`/, /--\s.*|#.*/, quoted('"')),
};

/** How a database quotes names. SQLite has names in brackets. MySQL has them only in backticks. */
export type Quoting = keyof typeof VALUES;

/** A statement's first word, and its text with a `?` for each value and without its comments. */
export function describeStatement(text: string, quoting: Quoting): { operation?: string; sql?: string } {
  const start = text.replace(LEADING_COMMENTS, '');
  const hide = (_: string, kept?: string, comment?: string): string => kept ?? (comment ? ' ' : '?');
  const sql = text.slice(0, LONGEST_SHOWN).replace(VALUES[quoting], hide).replace(/\s+/g, ' ').trim();
  return sql === '' ? {} : { operation: /^[a-z]*/i.exec(start)?.[0].toLowerCase() ?? '', sql };
}

/** How a statement may change rows: itself, through a function or a procedure, or in a later statement of its text. */
export function howItWrites(text: string): 'itself' | 'function' | 'procedure' | 'script' | undefined {
  if (PLAIN_READ.test(text) && !text.includes(';')) return undefined;
  const start = text.replace(LEADING_COMMENTS, '');
  const withoutTexts = (): string => start.replace(TEXT_OR_COMMENT, ' ');
  if (CHANGES_ROWS.test(/^with/i.test(start) ? withoutTexts() : start)) return 'itself';
  const called = SELECTS_FUNCTION.exec(start)?.[1];
  if (called !== undefined && !FUNCTIONS_THAT_READ.test(called)) return 'function';
  if (CALLS_PROCEDURE.test(start)) return 'procedure';
  return start.includes(';') && LATER_WRITE.test(withoutTexts()) ? 'script' : undefined;
}

export function writesRows(text: string): 'yes' | 'maybe' | 'no' {
  const start = text.replace(LEADING_COMMENTS, '');
  return CHANGES_ROWS.test(start) ? 'yes' : MAY_CALL_FUNCTION.test(start) ? 'maybe' : 'no';
}

function controlsOf(statement: string, dialect: Dialect | undefined): Control[] {
  const [, word, name] = WITH_NAME.exec(statement) ?? [];
  if (name !== undefined)
    return [{ verb: word === 'savepoint' ? word : word === 'release' ? 'commit' : 'rollback', name }];
  const controls: Control[] = [];
  if (/^(rollback|abort)\b/.test(statement)) controls.push({ verb: 'rollback' });
  if (/^(commit|end)\b/.test(statement) || dialect?.transactions.commitsBefore?.test(statement) === true)
    controls.push({ verb: 'commit' });
  if (/^(begin|start\s+transaction)\b|^\w+(\s+\w+)?\s+and\s+chain$/.test(statement)) controls.push({ verb: 'begin' });
  return controls;
}

/** What a raw request that has succeeded did to its transaction. SQLite's drivers run only the first statement. */
export function controlsIn(text: string, dialect: Dialect | undefined): Control[] {
  const start = text.replace(LEADING_COMMENTS, '');
  if (!start.includes(';') && /^(select|insert|update|delete|with|set)\b/i.test(start)) return [];
  const statements = start.replace(TEXT_OR_COMMENT, '$1').toLowerCase().split(';');
  // The body of a trigger or a procedure has semicolons, and an END, of its own.
  const withBody = statements.findIndex((statement) => /^\s*create\b[^]*\bbegin\b/.test(statement));
  const count = dialect?.isEmbedded === true ? 1 : withBody < 0 ? Infinity : withBody + 1;
  return statements.slice(0, count).flatMap((statement) => controlsOf(statement.trim(), dialect));
}
