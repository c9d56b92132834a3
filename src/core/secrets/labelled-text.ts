// Finds `key=value`, `key: value`, `--key value` and `<key>value` anywhere in a text. It goes from one separator to the
// next, looks back a bounded distance for the key, and skips each value that it hides, so it takes linear time.
import type { KeyFilter } from './key-filter.js';
import { hidesValues, keepsUnquoted, keepsValue, type KeyRule, wordsOf } from './key-rules.js';
import { FILTERED, isMarker, TextEdits } from './markers.js';
import { ACTION_SCOPES, ACTIONS, AUTH_SCHEMES, FAILURE, REMARKS, SECRET_AFTER } from './rules/keys.js';

const LONGEST_KEY = 100;
// A longer value is hidden whatever it holds. Otherwise the same text could be read again for each key inside it.
const LONGEST_KEPT = 200;

// Not a URL's `://`, a cast's `::`, or a colon between digits as in a time or a stack frame.
const SEPARATOR = /:=|=>|={1,3}|:(?![:/])(?<!::)(?!(?<=[^a-z]\d:)\d)|>|--[a-z][\w-]{1,40} (?=[^\s-])/gi;
const OPENING_QUOTE = /\\{0,7}["'`]/y;
// A space, or punctuation that starts the next field or closes the text around this one.
const WORD_END = /\s|[&;,](?=[\w.%[\]-]{1,60}[=:]|["'\s]|$)|(?<!\[FILTERED)\\{0,7}["'`)\]}]{1,8}(?=\.?(?:\s|$)|[,;])/g;
// Up to the next permission of a list, or the end of a quoted one.
const WORD = /^\S*?(?=[,;|+][\w.-]+:|&[\w.-]+=|["')\]},;.]*(?:\s|$)|",)/;
const LINE_END = /[\r\n]/g;
const SETTING_END = /[;\r\n]|["'](?=\.?(?:\s|$)|[,;)}])/g;
// A word, the name of an error, or a code such as ENOENT.
const REASON = /^(?:[A-Z]?[a-z]{2,15}|[A-Za-z]{1,40}(?:Error|Exception)|E[A-Z]{4,12})[.:]?$/;
const PLACEHOLDER = /^(?:[?)}\]<]|\$\d{1,5}|\*{3,20}|[\d.]{1,8}ms)$/;

interface Label {
  readonly key: string;
  readonly start: number;
  /** The quote after the key, with the backslashes that escape it. Empty if there is none. */
  readonly quote: string;
}

function find(pattern: RegExp, text: string, from: number): number {
  pattern.lastIndex = from;
  return pattern.exec(text)?.index ?? text.length;
}

/** A letter, a digit, or one of `_`, `.`, `-`, `[` and `]`. */
function isKeyCharacter(code: number): boolean {
  const lower = code | 0x20;
  return (
    (lower >= 0x61 && lower <= 0x7a) || (code >= 0x30 && code <= 0x39) || [0x5f, 0x2e, 0x2d, 0x5b, 0x5d].includes(code)
  );
}

function startOfKey(text: string, end: number): number {
  let start = end;
  while (end - start < LONGEST_KEY && isKeyCharacter(text.charCodeAt(start - 1))) start--;
  return start;
}

function labelBefore(text: string, separatorAt: number): Label {
  let end = separatorAt;
  while (text[end - 1] === ' ' && separatorAt - end < 40) end--;
  // As in `env["API_KEY"] = …`.
  if (text[end - 1] === ']' && (text[end - 2] === '"' || text[end - 2] === "'")) end--;
  const last = text[end - 1];
  if (last !== '"' && last !== "'" && last !== '`') {
    const start = startOfKey(text, end);
    const key = text.slice(start, end);
    // In a sentence, a name may be two words: `API key: …`.
    const isSecondWord = text[start - 1] === ' ' && Object.hasOwn(SECRET_AFTER, key.toLowerCase());
    return { key: isSecondWord ? text.slice(startOfKey(text, start - 1), end) : key, start, quote: '' };
  }
  const before = text.slice(Math.max(0, end - LONGEST_KEY), end - 1);
  let keyEnd = before.length;
  while (before[keyEnd - 1] === '\\') keyEnd--;
  const opening = before.lastIndexOf(last, keyEnd - 1);
  return { key: opening < 0 ? '' : before.slice(opening + 1, keyEnd), start: end, quote: before.slice(keyEnd) + last };
}

/** Where the string that `quote` opened is closed. JSON inside JSON has one or more backslashes before its quotes. */
function closingQuote(text: string, from: number, quote: string): number {
  const mark = quote.slice(-1);
  const escapes = quote.length - 1;
  for (let at = text.indexOf(mark, from); at >= 0; at = text.indexOf(mark, at + 1)) {
    let backslashes = 0;
    while (at - backslashes > from && text[at - backslashes - 1] === '\\') backslashes++;
    if (backslashes % (2 * escapes + 2) !== escapes) continue;
    // SQL escapes a quote by doubling it.
    if (mark !== "'" || text[at + 1] !== mark) return at - escapes;
    at++;
  }
  return text.length;
}

function quoteAt(text: string, at: number): string | undefined {
  OPENING_QUOTE.lastIndex = at;
  return OPENING_QUOTE.exec(text)?.[0];
}

function closingBracket(text: string, start: number): number {
  for (let at = start, depth = 0; at < text.length; at++) {
    const character = text[at] as string;
    const quote = '\\"\''.includes(character) ? quoteAt(text, at) : undefined;
    if (quote !== undefined) at = closingQuote(text, at + quote.length, quote) + quote.length - 1;
    else if (character === '{' || character === '[') depth++;
    else if ((character === '}' || character === ']') && --depth === 0) return at + 1;
  }
  return text.length;
}

function startsLine(text: string, at: number): boolean {
  return /(?:^|\n)[ \t>-]{0,40}$/.test(text.slice(Math.max(0, at - 41), at));
}

/** Where a line's value ends. In YAML, `|` and `>` continue it on the indented lines below. */
function endOfLine(text: string, start: number): number {
  const end = find(LINE_END, text, start);
  if (!/^[|>][+-]?$/.test(text.slice(start, end))) return end;
  const indent = /^\r?\n( {1,80})/.exec(text.slice(end, end + 82))?.[1];
  return indent === undefined ? end : find(new RegExp(`\\r?\\n(?!${indent}|\\r?\\n)`, 'g'), text, end);
}

/** Where an unquoted value ends. That depends on the kind of text that its key stands in. */
function endOfUnquoted(text: string, start: number, label: Label, separator: string, hasLines: boolean): number {
  // A connection string's value may contain spaces, and so may a line of YAML or of HTTP headers.
  if (separator === '=' && text[label.start - 1] === ';') return find(SETTING_END, text, start);
  if (separator === ':' && hasLines && label.quote === '' && startsLine(text, label.start))
    return endOfLine(text, start);
  let end = find(WORD_END, text, start + 1);
  if (text[end] === ' ' && AUTH_SCHEMES.has(text.slice(start, end).toLowerCase())) end = find(WORD_END, text, end + 1);
  // These headers are lists, whose quoted items may contain spaces.
  if (/cookie|authorization/i.test(label.key)) {
    while (/^"?[;,] ?[\w.-]{1,60}[=;]/.test(text.slice(end, end + 64))) end = find(WORD_END, text, end + 3);
    if (text.slice(start, end).includes('="')) return find(LINE_END, text, end);
  }
  return end;
}

/** Whether an unquoted value is only a placeholder, a duration, a variable or the start of a remark. */
function isNoValue(value: string, separator: string, filter: KeyFilter): boolean {
  if (PLACEHOLDER.test(value)) return true;
  const variable = /^(?:\$\{?|[:@]|[a-z]{1,2}\.)([A-Za-z_]{1,60})$/.exec(value)?.[1];
  if (variable !== undefined) return filter.ruleForName(variable) !== undefined;
  const isSentence = separator === ':' || separator.startsWith('--');
  return isSentence && REMARKS.has(/^([A-Za-z]{1,10})(?:[.!]?$|[ ,])/.exec(value)?.[1]?.toLowerCase() ?? '');
}

/** Whether what follows `secret:` is an action, as in `read`, `readAll` and `write:own`. */
function isPermission(value: string): boolean {
  const [action = '', ...rest] = wordsOf(value);
  const isKnown = (word: string): boolean => ACTIONS.has(word) || ACTION_SCOPES.has(word);
  return value === '*' || (/^[A-Za-z][A-Za-z:_.*,|+-]*$/.test(value) && ACTIONS.has(action) && rest.every(isKnown));
}

class Scan {
  readonly edits: TextEdits;
  readonly #text: string;
  readonly #filter: KeyFilter;
  #hasLines: boolean | undefined;

  constructor(text: string, filter: KeyFilter) {
    this.edits = new TextEdits(text);
    this.#text = text;
    this.#filter = filter;
  }

  /** Hides the value after the separator at `at`, if the key before it calls for that. */
  visit(separator: string, at: number): void {
    const text = this.#text;
    const isFlag = separator.startsWith('--');
    const label = isFlag ? { key: separator.slice(2, -1), start: at, quote: '' } : labelBefore(text, at);
    if (label.key === '') return;
    let start = at + separator.length;
    if (separator === '>') {
      this.#element(label, start);
      return;
    }
    // `password= user=a` has an empty value.
    const gap = separator === '=' && text[at - 1] !== ' ' ? '' : label.quote === '' ? ' \t' : ' \t\r\n';
    while (start - at < 80 && start < text.length && gap.includes(text[start] as string)) start++;
    const first = text[start];
    if (first === undefined || /[\s&;,]/.test(first)) return;
    const quote = quoteAt(text, start);
    // Before a colon, a word is often not a key at all, as in `POST /token: 401` or `PasswordError: …`.
    const isKey = separator.includes('=') || quote !== undefined || (label.quote !== '' && /[[{\d]/.test(first));
    if (!isKey && text[label.start - 1] === '/') return;
    const rule = isKey && !isFlag ? this.#filter.ruleFor(label.key) : this.#filter.ruleForName(label.key);
    if (!hidesValues(rule)) return;
    const isJoined =
      separator === ':' && start === at + 1 && label.quote === '' && rule !== 'listed' && rule !== 'pseudonym';
    if (quote !== undefined) this.#quoted(rule, start + quote.length, quote);
    else if (!(isJoined && isPermission(WORD.exec(text.slice(start, start + LONGEST_KEY))?.[0] ?? '')))
      this.#unquoted(rule, label, separator, start);
  }

  #quoted(rule: KeyRule, start: number, quote: string): void {
    const end = closingQuote(this.#text, start, quote);
    const value = this.#text.slice(start, end);
    if (value.length <= LONGEST_KEPT && keepsValue(rule, value)) return;
    this.edits.replace(start, end, this.#filter.replacement(rule, value) + (end === this.#text.length ? quote : ''));
  }

  #unquoted(rule: KeyRule, label: Label, separator: string, start: number): void {
    const text = this.#text;
    const isBracketed = text[start] === '{' || text[start] === '[';
    let end = isBracketed
      ? closingBracket(text, start)
      : endOfUnquoted(text, start, label, separator, (this.#hasLines ??= text.includes('\n')));
    // A password may merely start with a bracket.
    if (isBracketed && /\w/.test(text[end] ?? '')) end = find(WORD_END, text, end);
    const value = text.slice(start, end);
    if (value.length <= LONGEST_KEPT) {
      if (isMarker(value)) return;
      if (
        separator === ':' &&
        REASON.test(value) &&
        FAILURE.test(text.slice(Math.max(0, label.start - 80), label.start))
      )
        return;
      // The keys inside an object under `auth` or `tokenUsage` are visited in their turn.
      const isOpen =
        rule === 'label' ||
        (rule === 'weak' && value[0] === '{') ||
        ((rule === 'measure' || rule === 'amount') && !/["']\s*[,\]}]/.test(value));
      if (isBracketed ? isOpen : keepsUnquoted(rule, value) || isNoValue(value, separator, this.#filter)) return;
    }
    // Quoting the replacement keeps JSON valid.
    const quote = separator === ':' && label.quote.endsWith('"') ? label.quote : '';
    this.edits.replace(start, end, quote + (isBracketed ? FILTERED : this.#filter.replacement(rule, value)) + quote);
  }

  #element({ key, start: keyStart }: Label, start: number): void {
    const text = this.#text;
    if (this.#filter.ruleForName(key) !== 'secret') return;
    if (!/<(?:\w{1,20}:)?$/.test(text.slice(Math.max(0, keyStart - 22), keyStart))) return;
    const isData = text.startsWith('<![CDATA[', start);
    const end = find(isData ? /(?<=\]\]>)/g : /</g, text, start);
    if (end > start && (isData || text[end + 1] === '/')) this.edits.replace(start, end, FILTERED);
  }
}

export function hideLabelledValues(text: string, filter: KeyFilter): string {
  let scan: Scan | undefined;
  SEPARATOR.lastIndex = 0;
  for (let found = SEPARATOR.exec(text); found !== null; found = SEPARATOR.exec(text)) {
    (scan ??= new Scan(text, filter)).visit(found[0], found.index);
    SEPARATOR.lastIndex = Math.max(SEPARATOR.lastIndex, scan.edits.position);
  }
  return scan?.edits.result ?? text;
}
