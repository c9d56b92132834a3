import { isAbsolute, relative, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { SourceLocation } from '../event/event.js';

/** The public function that the application called. Frames are counted from the one beneath it. */
export type Entry = (...args: never[]) => unknown;

const MAX_CACHED_SITES = 10_000;
const MAX_CALLER_DEPTH = 100;

const sitesByFile = new Map<string, Map<number, SourceLocation>>();
let cachedSites = 0;

const rawFrames = (_: unknown, frames: NodeJS.CallSite[]): NodeJS.CallSite[] => frames;
const errorHooks = Error as { stackTraceLimit: number; prepareStackTrace: unknown };

interface StackHolder {
  stack?: unknown;
}

let usualLimit = 0;
let capturing = false;
// One holder serves every capture: giving a new object a `stack` is a tenth of the cost.
const reusedHolder: StackHolder = {};

/**
 * Begins a capture of `depth` frames, unless that cannot be done. The caller then calls `Error.captureStackTrace`
 * itself, and `endCapture`: V8 charges for each frame that it skips, so none is put in between (bench: request).
 */
export function beginCapture(depth: number): StackHolder | undefined {
  if (!(depth >= 1 && depth <= MAX_CALLER_DEPTH)) return undefined;
  try {
    if (!capturing) usualLimit = errorHooks.stackTraceLimit;
    errorHooks.stackTraceLimit = depth;
    capturing = true;
    return reusedHolder;
  } catch {
    // `Error` is frozen. The event matters more than its location.
    return undefined;
  }
}

/** Also for a caller whose capture threw, as it does when the stack overflows. */
export function restoreStackLimit(): void {
  if (capturing) errorHooks.stackTraceLimit = usualLimit;
  capturing = false;
}

function readFrames(holder: StackHolder): NodeJS.CallSite[] {
  const { prepareStackTrace } = errorHooks;
  errorHooks.prepareStackTrace = rawFrames;
  try {
    return holder.stack as NodeJS.CallSite[];
  } finally {
    errorHooks.prepareStackTrace = prepareStackTrace;
  }
}

/** A path as events show it: never a URL, and relative to the working directory when under it. */
export function displayPath(file: string, root: string = process.cwd()): string {
  const path = file.startsWith('file://') ? fileURLToPath(file) : file;
  if (!isAbsolute(path)) return path;
  const inside = relative(root, path);
  return inside.startsWith(`..${sep}`) || isAbsolute(inside) ? path : inside;
}

/** Node, tsx, vitest and Jest all apply their source maps while printing a stack, so the printed frame is read. */
function printedPlace(entry: Entry, depth: number): [file: string, line: number] | undefined {
  const holder = beginCapture(depth) ?? {};
  try {
    Error.captureStackTrace(holder, entry);
  } finally {
    restoreStackLimit();
  }
  const { stack } = holder;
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

/** The captured call site. Each position is source-mapped once. */
export function endCapture(holder: StackHolder, entry: Entry, depth: number): SourceLocation | undefined {
  restoreStackLimit();
  try {
    const frame = readFrames(holder)[depth - 1];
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
    // Another library's stack hook threw, or cannot be set aside.
    return undefined;
  }
}

/** Where `entry` was called from, `depth` frames up. */
export function callSite(entry: Entry, depth: number): SourceLocation | undefined {
  const holder = beginCapture(depth);
  if (holder === undefined) return undefined;
  Error.captureStackTrace(holder, entry);
  return endCapture(holder, entry, depth);
}
