// Hides the values that error messages quote: rows, bound parameters, SQL literals and command lines.
import { stripVTControlCharacters } from 'node:util';
import type { KeyFilter } from './key-filter.js';
import { FILTERED, TextEdits } from './markers.js';
import { KEYED_PHRASE_HINT, KEYED_PHRASES, PHRASES, type Quoted } from './rules/errors.js';

// V8's JSON.parse errors quote the text around the mistake, and keys and values cannot be distinguished in that
// excerpt. The end of the message may have been truncated.
const JSON_EXCERPT = /Unexpected token '[^]{1,2}', (?:\.{3})?"(?:[^]{0,200}? is not valid JSON|.*)/g;

// A comment, a quote of any kind, or a number that is not part of a name or a placeholder.
const SQL_PART = /--[^\n]*|\/\*|['"`]|\$[A-Za-z_]{0,40}\$|(?<![\w$?:@.])\d[\w.]*/g;

/**
 * Hides every string and number in SQL, and keeps names and placeholders. Double quotes enclose a string in MySQL, and
 * a name elsewhere.
 */
export function hideSqlLiterals(sql: string, isMysql = false): string {
  const edits = new TextEdits(sql);
  SQL_PART.lastIndex = 0;
  for (let found = SQL_PART.exec(sql); found !== null; found = SQL_PART.exec(sql)) {
    const [part] = found;
    const start = SQL_PART.lastIndex;
    if (/^\d/.test(part)) edits.replace(found.index, start, FILTERED);
    if (/^[\d-]/.test(part)) continue;
    const closing = part === '/*' ? '*/' : part;
    let end = sql.indexOf(closing, start);
    while (end >= 0 && part === "'" && sql[end + 1] === part) end = sql.indexOf(part, end + 2);
    // A backslash escapes a quote in some databases and not in others, so the rest cannot be told apart safely.
    if (end < 0 || sql[end - 1] === '\\') end = sql.length;
    const isName = part === '/*' || part === '`' || (part === '"' && !isMysql);
    if (!isName || end === sql.length) edits.replace(start, end, FILTERED);
    SQL_PART.lastIndex = end + closing.length;
  }
  return edits.result;
}

const VARIABLE = /^\w+=(?:'[^']*'|"[^"\\]*"|[^\s'"\\$`(]*) +/;

/** Keeps only the program's name. Any argument may be a secret, as in `mysql -psecret`. */
export function hideCommandLine(command: string): string {
  let rest = command.slice(0, 1000).trimStart();
  while (VARIABLE.test(rest)) rest = rest.replace(VARIABLE, '');
  const program = /^[\w./\\:+-]+(?=\s|$)/.exec(rest)?.[0];
  if (program === undefined) return FILTERED;
  return program === command ? program : `${program} ${FILTERED}`;
}

/** Prisma lists the source lines before a failed call, and then its arguments, one on each line. */
function hidePrismaListing(listing: string): string {
  const lines = listing.split('\n').flatMap((line) => {
    const text = line.trim();
    if (text.startsWith('→')) return text.endsWith('{') ? ['{'] : [];
    // A line of source, or the marks under a value, which give away its length.
    if (/^\d+(?: |$)|^~+$/.test(text)) return [];
    const valueAt = line.search(/(?<=^[+? ]{0,200}|: )(?:["\d-]|new )/);
    return [valueAt < 0 ? line : line.slice(0, valueAt) + FILTERED + (line.endsWith(',') ? ',' : '')];
  });
  return lines.join('\n');
}

function hideDrizzleQuery(text: string): string {
  const [sql = '', params] = text.split('\nparams: ', 2);
  return hideSqlLiterals(sql) + (params === undefined ? '' : `\nparams: ${params && FILTERED}`);
}

const HIDE: Record<Quoted, (text: string) => string> = {
  value: (text) => text && FILTERED,
  drizzle: hideDrizzleQuery,
  mysql: (text) => hideSqlLiterals(text, true),
  command: hideCommandLine,
  prisma: hidePrismaListing,
};

// In a stack, the message ends where the frames begin.
const MESSAGE_END = '(?:$|(?=\\n {4}at ))';
const ANY_START = new RegExp(PHRASES.map(([start]) => `(${start})`).join('|'), 'g');
const ENDS = PHRASES.map(
  ([, end]) =>
    new RegExp(end === undefined ? MESSAGE_END : `${end.replace(/\$$/, () => MESSAGE_END)}|${MESSAGE_END}`, 'g'),
);

function hidePhrases(text: string): string {
  const edits = new TextEdits(text);
  ANY_START.lastIndex = 0;
  for (let found = ANY_START.exec(text); found !== null; found = ANY_START.exec(text)) {
    const at = found.findIndex((group: string | undefined, index) => index > 0 && group !== undefined) - 1;
    const ending = ENDS[at] as RegExp;
    const start = (ending.lastIndex = ANY_START.lastIndex);
    const quoted = PHRASES[at]?.[2] ?? 'value';
    const end = ending.exec(text)?.index ?? text.length;
    edits.replace(start, end, HIDE[quoted](text.slice(start, end)));
    ANY_START.lastIndex = end;
  }
  return edits.result;
}

/** Hides the values in validators' messages, where `isSecret` is true of the field that the message names. */
export function hideKeyedPhrases(given: string, isSecret: (key: string) => boolean): string {
  if (!KEYED_PHRASE_HINT.test(given)) return given;
  return KEYED_PHRASES.reduce((text, phrase) => {
    const edits = new TextEdits(text);
    for (const { groups, indices } of text.matchAll(phrase)) {
      const [start, end] = indices?.groups?.value as [number, number];
      if (isSecret(groups?.key ?? '')) edits.replace(start, end, FILTERED);
    }
    return edits.result;
  }, given);
}

/** Where a stack's frames begin, or else the end of the text. */
export function endOfMessage(text: string, from = 0): number {
  const frames = text.indexOf('\n    at ', from);
  return frames < 0 ? text.length : frames;
}

const INSERT = /\binsert into [^()]{1,200}\(([^()]{1,2000})\)\s{0,20}values/i;

/** In an INSERT, a secret's name and its value stand apart. */
function hideInsertedSecrets(text: string, filter: KeyFilter): string {
  for (const { 0: whole, 1: columns = '', index } of text.matchAll(new RegExp(INSERT, 'gi'))) {
    if (!columns.split(',').some((column) => filter.hidesKey(column))) continue;
    const start = index + whole.length;
    const end = endOfMessage(text, start);
    return text.slice(0, start) + hideSqlLiterals(text.slice(start, end)) + text.slice(end);
  }
  return text;
}

export function hideQuotedValues(given: string, filter: KeyFilter): string {
  // Prisma colours its messages on request.
  const plain = given.includes('\x1b[') && given.includes('invocation') ? stripVTControlCharacters(given) : given;
  let text = hideKeyedPhrases(hidePhrases(plain), (key) => filter.hidesKey(key));
  if (text.includes('Unexpected token'))
    text = text.replace(JSON_EXCERPT, `Unexpected token, ${FILTERED} is not valid JSON`);
  return INSERT.test(text) ? hideInsertedSecrets(text, filter) : text;
}
