import { isAbsolute, relative, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { SourceLocation } from './event.js';
import { BoundedCache } from '../runtime/bounded-cache.js';
import { PLATFORM } from '../runtime/platform.js';

/** The public function that the application called. Stack frames are counted from its caller. */
export type Entry = (...args: never[]) => unknown;

/**
 * Where to get a call site from: a function whose caller is the call site, a known location, or `undefined` for none.
 */
export type CallSiteSource = Entry | SourceLocation | undefined;

const MAX_CACHED_SITES = 10_000;
const MAX_CALLER_DEPTH = 100;
// Bun looks for the `Entry` only among as many frames as the limit allows.
const OWN_FRAMES = PLATFORM === 'bun' ? 10 : 0;

const sitesByFile = new BoundedCache<string, Map<number, SourceLocation>>(MAX_CACHED_SITES);

const rawFrames = (_: unknown, frames: NodeJS.CallSite[]): NodeJS.CallSite[] => frames;
const errorHooks = Error as { stackTraceLimit: number; prepareStackTrace: unknown };

interface StackHolder {
  stack?: unknown;
}

let savedStackLimit = 0;
let capturing = false;
// All captures reuse one object: adding `stack` to a new object accounts for a tenth of a capture's cost.
const reusedHolder: StackHolder = {};

/**
 * Prepares to capture `depth` frames, or returns `undefined` if that is not possible. The caller must then call
 * `Error.captureStackTrace` itself, followed by `endCapture`. A helper function would add a frame, and each frame that
 * V8 skips costs time (bench: small).
 */
export function beginCapture(depth: number): StackHolder | undefined {
  if (!(depth >= 1 && depth <= MAX_CALLER_DEPTH)) return undefined;
  try {
    if (!capturing) savedStackLimit = errorHooks.stackTraceLimit;
    errorHooks.stackTraceLimit = depth + OWN_FRAMES;
    capturing = true;
    return reusedHolder;
  } catch {
    // `Error` is frozen. Report the event without a location.
    return undefined;
  }
}

/** Restores `Error.stackTraceLimit`. Call it too if the capture threw, as it does on a stack overflow. */
export function restoreStackLimit(): void {
  if (capturing) errorHooks.stackTraceLimit = savedStackLimit;
  capturing = false;
}

/** Bun gives text, because it formats a stack as it captures it. */
function readFrames(holder: StackHolder): NodeJS.CallSite[] | string {
  const { prepareStackTrace } = errorHooks;
  errorHooks.prepareStackTrace = rawFrames;
  try {
    return holder.stack as NodeJS.CallSite[] | string;
  } finally {
    errorHooks.prepareStackTrace = prepareStackTrace;
  }
}

/** Formats a path for events: never a `file://` URL, and relative to the working directory if it is inside it. */
export function displayPath(file: string, root: string = process.cwd()): string {
  const path = file.startsWith('file://') ? fileURLToPath(file) : file;
  if (!isAbsolute(path)) return path;
  const inside = relative(root, path);
  return inside.startsWith(`..${sep}`) || isAbsolute(inside) ? path : inside;
}

type Frame = [file: string, line: number, label: string | undefined];

function parseFrame(text = ''): Frame | undefined {
  const frame = text.replace(/^\s*at (async )?/, '');
  const labelEnd = frame.endsWith(')') ? frame.indexOf(' (') : -1;
  const [, file, line] = /^(.+?):(\d+)(:\d+)?$/.exec(labelEnd < 0 ? frame : frame.slice(labelEnd + 2, -1)) ?? [];
  const label = labelEnd < 0 || frame.startsWith('<anonymous>') ? undefined : frame.slice(0, labelEnd);
  return file === undefined ? undefined : [file, Number(line), label];
}

function siteAt([file, lineno, label]: Frame): SourceLocation {
  const filepath = displayPath(file);
  return Object.freeze(label ? { filepath, lineno, label } : { filepath, lineno });
}

/**
 * Reads the position from the stack as text, because Node, tsx, vitest and Jest apply their source maps only when they
 * format a stack.
 */
function sourceMappedFrame(entry: Entry, depth: number): Frame | undefined {
  const holder = beginCapture(depth) ?? {};
  try {
    Error.captureStackTrace(holder, entry);
  } finally {
    restoreStackLimit();
  }
  return typeof holder.stack === 'string' ? parseFrame(holder.stack.split('\n').at(-1)) : undefined;
}

function locate(frame: NodeJS.CallSite, file: string, entry: Entry, depth: number): SourceLocation {
  const [original, lineno] = sourceMappedFrame(entry, depth) ?? [file, frame.getLineNumber() ?? 0];
  return siteAt([original, lineno, frame.getFunctionName() ?? undefined]);
}

function siteInText(stack: string, depth: number): SourceLocation | undefined {
  const frame = parseFrame(stack.split('\n')[depth]);
  return frame === undefined || frame[0] === 'native' ? undefined : siteAt(frame);
}

/** A number that is unique to the frame's place in its file. Deno's frames have no `getPosition`. */
function positionOf(frame: NodeJS.CallSite): number {
  if (PLATFORM !== 'deno') return frame.getPosition();
  return (frame.getLineNumber() ?? 0) * 2 ** 26 + (frame.getColumnNumber() ?? 0);
}

/** Finishes a capture and returns the call site. Results are cached, so each position is source-mapped once. */
export function endCapture(holder: StackHolder, entry: Entry, depth: number): SourceLocation | undefined {
  restoreStackLimit();
  try {
    const frames = readFrames(holder);
    if (typeof frames === 'string') return siteInText(frames, depth);
    const frame = frames[depth - 1];
    const file = frame?.getFileName();
    if (frame === undefined || !file) return undefined;
    const position = positionOf(frame);
    const known = sitesByFile.get(file)?.get(position);
    if (known !== undefined) return known;

    const site = locate(frame, file, entry, depth);
    sitesByFile.set(file, (sitesByFile.get(file) ?? new Map<number, SourceLocation>()).set(position, site));
    return site;
  } catch {
    // Another library's `Error.prepareStackTrace` threw, or cannot be replaced.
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

/** Wrap the result of an `Entry` in this. On Bun, `return f()` drops the frame that the call site is counted from. */
export function keepingFrame<T>(result: T): T {
  return result;
}
