import { sep } from 'node:path';
import { pathToFileURL } from 'node:url';
import { type ErrorFields, isErrorFields } from '../records/error-fields.js';
import { terminalLines, terminalText } from '../text/terminal-text.js';
import { pairOf, wrapPairs } from './pairs.js';
import type { Theme } from './theme.js';

const LIBRARY_FRAME = /[( ]node:|[\\/( ]node_modules[\\/]|\(<anonymous>\)$/;

const NESTED = [
  ['error', 'Thrown: '],
  ['suppressed', 'Suppressed: '],
  ['cause', 'Caused by: '],
] as const;

const indented = (lines: string[]): string[] => lines.map((line) => `  ${line}`);

/** How paths in this folder begin in a stack trace: with a URL under ESM, with a path under CommonJS. */
export function folderPrefixes(folder: string): string[] {
  return folder.endsWith(sep) ? [] : [pathToFileURL(folder + sep).href, folder + sep];
}

function framesOf({ name, message, stack }: ErrorFields, prefixes: readonly string[]): string[] {
  const text = stack as string;
  // V8 starts a stack with the message, which may itself hold lines that look like frames.
  const at = message === '' ? -1 : text.indexOf(message);
  const inTitle = at >= 0 && !text.slice(0, at).includes('\n');
  const lines = text.slice(inTitle ? at + message.length : 0).split(/\r?\n/);
  return lines
    .slice(inTitle || text.startsWith(name) ? 1 : 0)
    .map((line) => prefixes.reduce((left, prefix) => left.replace(`(${prefix}`, '(').replace(` ${prefix}`, ' '), line))
    .map((line) => terminalText(line.trim()))
    .filter((line) => line !== '');
}

export interface ErrorLayout {
  readonly theme: Theme;
  readonly width: number;
  /** Removed from the paths in stack frames. */
  readonly prefixes: readonly string[];
}

/** An error with its fields and frames, then the errors in its `errors` list, then a SuppressedError's two and its cause. */
export function errorLines(error: ErrorFields, label: string, layout: ErrorLayout): string[] {
  const { theme, width, prefixes } = layout;
  const { name, message, errors } = error;
  const innerErrors = Array.isArray(errors) && errors.every(isErrorFields) ? errors : undefined;
  const nested = NESTED.filter(([key]) => isErrorFields(error[key]));
  const shown = ['name', 'message', 'stack', ...nested.map(([key]) => key), innerErrors && 'errors'];
  const pairs = Object.entries(error)
    .filter(([key]) => !shown.includes(key))
    .map(([key, value]) => pairOf(key, value, theme.key, theme.value, width - 2));
  const frames = framesOf(error, prefixes);
  return [
    ...terminalLines(label + (message === '' ? name : `${name}: ${message}`)).map(theme.errorTitle),
    ...indented(wrapPairs(pairs, width - 2)),
    ...indented(frames.map((frame) => (LIBRARY_FRAME.test(frame) ? theme.libraryStack : theme.stack)(frame))),
    ...indented((innerErrors ?? []).flatMap((inner, at) => errorLines(inner, `[${at}] `, layout))),
    ...nested.flatMap(([key, title]) => errorLines(error[key] as ErrorFields, title, layout)),
  ];
}
