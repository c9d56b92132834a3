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
const CALLS_PROCEDURE = /^(call|do|execute)\b/i;
const SELECTS_FUNCTION =
  /^select\s+(?:\*\s+from\s+)?(?!(?:count|sum|min|max|avg|exists|coalesce|distinct)\b)[\w."`]+\s*\(/i;
const SCRIPT_THAT_WRITES = /^(?!create\b)[^;]*;[^]*\b(insert|update|delete|merge|replace)\b/i;
const LONGEST_SHOWN = 2000;
// The last part of each matches a quote that is never closed, so that cutting the text reveals nothing.
const VALUES = {
  standard:
    /("[^"]*"|`[^`]*`|\$\d+)|\be'(?:[^'\\]|\\[^]?|'')*'?|'(?:[^']|'')*'?|(?<![\w$])(\$\w*\$)[^]*?(?:\2|$)|(--.*|\/\*[^]*?(?:\*\/|$))|(?<![\w$])\.?\d[\w.]*/gi,
  backslashes:
    /(`[^`]*`)|(['"])(?:\\[^]?|\2\2|(?!\2)[^\\])*\2?|(--\s.*|#.*|\/\*[^]*?(?:\*\/|$))|(?<![\w$])\.?\d[\w.]*/g,
};

/** How a database quotes text. MySQL has backslashes, and takes double quotes for text too. */
export type Quoting = keyof typeof VALUES;

/** A statement's first word, and its text with a `?` for each value and without its comments. */
export function describeStatement(text: string, quoting: Quoting): { operation?: string; sql?: string } {
  const start = text.replace(LEADING_COMMENTS, '');
  const hide = (_: string, kept?: string, __?: string, comment?: string): string => kept ?? (comment ? ' ' : '?');
  const sql = text.slice(0, LONGEST_SHOWN).replace(VALUES[quoting], hide).replace(/\s+/g, ' ').trim();
  return sql === '' ? {} : { operation: /^[a-z]*/i.exec(start)?.[0].toLowerCase() ?? '', sql };
}

/** How a statement may change rows: itself, through a function or a procedure, or in a later statement of its text. */
export function howItWrites(text: string): 'itself' | 'function' | 'procedure' | 'script' | undefined {
  if (PLAIN_READ.test(text) && !text.includes(';')) return undefined;
  const start = text.replace(LEADING_COMMENTS, '');
  if (CHANGES_ROWS.test(start)) return 'itself';
  if (SELECTS_FUNCTION.test(start)) return 'function';
  if (CALLS_PROCEDURE.test(start)) return 'procedure';
  return start.includes(';') && SCRIPT_THAT_WRITES.test(start) ? 'script' : undefined;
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
