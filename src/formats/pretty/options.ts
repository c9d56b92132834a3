import type { JsonObject, ReportedEvent } from '../../core/index.js';
import { checkOptionNames } from '../../core/internal-runtime.js';
import { checkPaths } from '../records/fields.js';
import type { PrettyColors } from './theme.js';

/** A function that replaces a part receives the data, already escaped for a terminal, and the part's default text. */
export interface PrettyOptions {
  /** `'HH:mm:ss.SSS'` by default, in local time. `'iso'` is UTC, and `false` leaves the time out. */
  time?: string | false | ((date: Date) => string) | undefined;
  colors?: PrettyColors | undefined;
  /** Fields to leave out: `['context.pid', 'sourceLocation']`. */
  hide?: readonly string[] | undefined;
  /** The columns to fill before data moves to lines of its own. By default the terminal's, or else 120. */
  width?: number | undefined;
  /** With `'always'`, each event of a request shows its whole context. By default only the first does, and later ones what has changed. */
  context?: 'once' | 'always' | undefined;
  /** With `'full'`, stacks keep the frames of Node and of eventrail. */
  stack?: 'short' | 'full' | undefined;
  /** Makes `file:line` a hyperlink: `'vscode://file/{path}:{line}'`. */
  link?: string | undefined;
  /** Replaces the main line: a template or a function. */
  line?: string | ((event: ReportedEvent, usual: string) => string) | undefined;
  /** Replaces the payload and the context: a template or a function. */
  data?: string | ((event: ReportedEvent, usual: string) => string) | undefined;
  /** Replaces each error of the payload. */
  error?: ((error: JsonObject, usual: string) => string) | undefined;
}

const isText = (value: unknown): boolean => typeof value === 'string';
const isFunction = (value: unknown): boolean => typeof value === 'function';
const isPart = (value: unknown): boolean => isText(value) || isFunction(value);

const RULES: Record<string, [fits: (value: unknown) => boolean, expected: string]> = {
  time: [(value) => value === false || isPart(value), "a pattern such as 'HH:mm:ss', 'iso', a function or false"],
  width: [(value) => typeof value === 'number' && value >= 20, 'a number of columns, 20 or more'],
  context: [(value) => value === 'once' || value === 'always', "'once' or 'always'"],
  stack: [(value) => value === 'short' || value === 'full', "'short' or 'full'"],
  link: [
    (value) => isText(value) && (value as string).includes('{path}'),
    "a URL such as 'vscode://file/{path}:{line}'",
  ],
  line: [isPart, 'a template or a function'],
  data: [isPart, 'a template or a function'],
  error: [isFunction, 'a function'],
};

export function checkPrettyOptions(options: PrettyOptions): void {
  checkOptionNames(options, [...Object.keys(RULES), 'colors', 'hide'], 'the option "pretty"');
  checkPaths(options.hide ?? [], 'pretty.hide');
  for (const [name, [fits, expected]] of Object.entries(RULES)) {
    const value = options[name as keyof PrettyOptions];
    if (value !== undefined && !fits(value)) throw new TypeError(`The option "pretty.${name}" must be ${expected}.`);
  }
}
