import { sep } from 'node:path';
import { pathToFileURL } from 'node:url';
import { type ErrorFields, isErrorFields } from '../records/error-fields.js';
import { terminalLines, terminalText } from '../text/terminal-text.js';
import { pairOf, wrapPairs } from './pairs.js';
import type { Theme } from './theme.js';

const LIBRARY_FRAME = /^…|[( ]node:|[\\/( ]node_modules[\\/]|\(<anonymous>\)$/;

const NODE_FRAME = /^at (?:.* \()?(?:async )?node:|node_modules[\\/]eventrail[\\/](?:dist|src|subscribers)[\\/]/;
const THIS_FILE =
  /(?:\(|at )([^(\n]*[\\/])src[\\/](?:formats[\\/]pretty[\\/]error-lines\.|(?<=dist.(?:esm|cjs).src.)chunks[\\/])/;

/** Where eventrail's own code is, as frames write it, for a linked copy outside node_modules. A bundle has none. */
let ownFolders: readonly string[] | undefined;

function isFolded(frame: string): boolean {
  const root = ownFolders ? undefined : THIS_FILE.exec(new Error().stack ?? '')?.[1];
  ownFolders ??= root === undefined ? [] : [`${root}src`, `${root}subscribers`];
  return NODE_FRAME.test(frame) || ownFolders.some((folder) => frame.includes(folder));
}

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

function framesOf({ name, message, stack }: ErrorFields, { prefixes, folds }: ErrorLayout): string[] {
  const text = stack as string;
  // V8 starts a stack with the message, which may itself hold lines that look like frames.
  const at = message === '' ? -1 : text.indexOf(message);
  const inTitle = at >= 0 && !text.slice(0, at).includes('\n');
  const lines = text.slice(inTitle ? at + message.length : 0).split(/\r?\n/);
  const all = lines.slice(inTitle || text.startsWith(name) ? 1 : 0).flatMap((line) => line.trim() || []);
  const others = folds ? all.filter((line) => !isFolded(line)) : all;
  // A stack that has nothing else still says where the error came from.
  const kept = others.length === 0 ? all : others;
  const count = all.length - kept.length;
  const shown = kept
    .map((line) => prefixes.reduce((left, prefix) => left.replace(`(${prefix}`, '(').replace(` ${prefix}`, ' '), line))
    .map((line) => terminalText(line));
  return count === 0 ? shown : [...shown, `… ${count} more in Node and eventrail`];
}

export interface ErrorLayout {
  readonly theme: Theme;
  readonly width: number;
  /** Removed from the paths in stack frames. */
  readonly prefixes: readonly string[];
  /** Whether the frames of Node and of eventrail are only counted. */
  readonly folds: boolean;
}

/** An error with its fields and frames, then the errors in its `errors` list, then a SuppressedError's two and its cause. */
export function errorLines(error: ErrorFields, label: string, layout: ErrorLayout): string[] {
  const { theme, width } = layout;
  const { name, message, errors } = error;
  const innerErrors = Array.isArray(errors) && errors.every(isErrorFields) ? errors : undefined;
  const nested = NESTED.filter(([key]) => isErrorFields(error[key]));
  const shown = ['name', 'message', 'stack', ...nested.map(([key]) => key), innerErrors && 'errors'];
  const pairs = Object.entries(error)
    .filter(([key]) => !shown.includes(key))
    .map(([key, value]) => pairOf(key, value, theme.key, theme.value, width - 2));
  const frames = framesOf(error, layout);
  return [
    ...terminalLines(label + (message === '' ? name : `${name}: ${message}`)).map(theme.errorTitle),
    ...indented(wrapPairs(pairs, width - 2)),
    ...indented(frames.map((frame) => (LIBRARY_FRAME.test(frame) ? theme.libraryStack : theme.stack)(frame))),
    ...indented((innerErrors ?? []).flatMap((inner, at) => errorLines(inner, `[${at}] `, layout))),
    ...nested.flatMap(([key, title]) => errorLines(error[key] as ErrorFields, title, layout)),
  ];
}
