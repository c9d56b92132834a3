import { isAbsolute, relative, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { SourceLocation } from './event.js';

/** The public function that the application called. Frames are counted from the one beneath it. */
export type Entry = (...args: never[]) => unknown;

const MAX_CACHED_SITES = 10_000;
const MAX_CALLER_DEPTH = 100;

const sitesByFile = new Map<string, Map<number, SourceLocation>>();
let cachedSites = 0;

const rawFrames = (_: unknown, frames: NodeJS.CallSite[]): NodeJS.CallSite[] => frames;
const errorHooks = Error as { stackTraceLimit: number; prepareStackTrace: unknown };

function captureStack(entry: Entry, depth: number, prepare: unknown): unknown {
  const { stackTraceLimit, prepareStackTrace } = errorHooks;
  const holder: { stack?: unknown } = {};
  try {
    errorHooks.stackTraceLimit = depth;
    errorHooks.prepareStackTrace = prepare;
    Error.captureStackTrace(holder, entry);
    return holder.stack;
  } finally {
    errorHooks.stackTraceLimit = stackTraceLimit;
    errorHooks.prepareStackTrace = prepareStackTrace;
  }
}

/** A path as events show it: never a URL, and relative to the working directory when under it. */
export function displayPath(file: string): string {
  const path = file.startsWith('file://') ? fileURLToPath(file) : file;
  if (!isAbsolute(path)) return path;
  const inside = relative(process.cwd(), path);
  return inside.startsWith(`..${sep}`) || isAbsolute(inside) ? path : inside;
}

/** Node, tsx, vitest and Jest all apply their source maps while printing a stack, so the printed frame is read. */
function printedPlace(entry: Entry, depth: number): [file: string, line: number] | undefined {
  const stack = captureStack(entry, depth, errorHooks.prepareStackTrace);
  if (typeof stack !== 'string') return undefined;
  const frame = stack.slice(stack.lastIndexOf('\n') + 1).replace(/^\s*at (async )?/, '');
  const place = frame.endsWith(')') ? frame.slice(frame.indexOf(' (') + 2, -1) : frame;
  const [, file, line] = /^(.+):(\d+):\d+$/.exec(place) ?? [];
  return file === undefined ? undefined : [file, Number(line)];
}

function locate(frame: NodeJS.CallSite, file: string, entry: Entry, depth: number): SourceLocation {
  const [original, lineno] = printedPlace(entry, depth) ?? [file, frame.getLineNumber() ?? 0];
  const filepath = displayPath(original);
  const label = frame.getFunctionName();
  return Object.freeze(label ? { filepath, lineno, label } : { filepath, lineno });
}

/** Where `entry` was called from, `depth` frames up. Each position is source-mapped once. */
export function callSite(entry: Entry, depth: number): SourceLocation | undefined {
  if (!(depth >= 1 && depth <= MAX_CALLER_DEPTH)) return undefined;
  try {
    const frame = (captureStack(entry, depth, rawFrames) as NodeJS.CallSite[])[depth - 1];
    const file = frame?.getFileName();
    if (frame === undefined || !file) return undefined;
    const position = frame.getPosition();
    const known = sitesByFile.get(file)?.get(position);
    if (known !== undefined) return known;

    if (++cachedSites > MAX_CACHED_SITES) {
      sitesByFile.clear();
      cachedSites = 1;
    }
    const site = locate(frame, file, entry, depth);
    sitesByFile.set(file, (sitesByFile.get(file) ?? new Map<number, SourceLocation>()).set(position, site));
    return site;
  } catch {
    // `Error` is frozen, or another library's stack hook threw. The event matters more than its location.
    return undefined;
  }
}
