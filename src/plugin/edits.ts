import type { SourceLocation } from '../core/index.js';
import { displayPath } from '../core/internal-event.js';
import { type Call, findCalls, pairCalls } from './calls.js';
import { type ImportTrace, traceToImport } from './import-trace.js';
import { InputSourceMap, positionsIn } from './input-source-map.js';
import { labelOf } from './label.js';
import type { Libraries } from './libraries.js';
import { readSource, type ReporterDetector, type Resolving } from './reporter-detector.js';
import { Scopes } from './scopes.js';
import { parse, type Syntax } from './syntax.js';

export const SITE_PREFIX = '__eventrailSite';

export interface Project {
  readonly libraries: Libraries;
  readonly detector: ReporterDetector;
  readonly root: string;
}

export interface Insertion {
  readonly offset: number;
  readonly text: string;
}

/** What gives a file's calls their locations. */
export interface Edits {
  /** One for each call, by ascending offset. */
  readonly insertions: readonly Insertion[];
  /** Goes at the end of the file. */
  readonly footer: string;
  /** The source map of the file on disk. */
  readonly inputMap: InputSourceMap | undefined;
  /** Whether the code differs from the file on disk. */
  readonly isCompiled: boolean;
}

type Site = [slot: NonNullable<Call['slot']>, SourceLocation];

/**
 * Adds the location argument to each call. A function at the end of the file makes the object when the call first runs,
 * and keeps it in a `var`. So line numbers do not change, and since both are hoisted, it also works in a function that a
 * circular import calls before the file's first statement has run.
 */
function writeSites(code: string, sites: Site[]): Pick<Edits, 'insertions' | 'footer'> {
  let prefix = SITE_PREFIX;
  while (code.includes(prefix)) prefix += '_';
  const insertions: Insertion[] = [];
  let footer = '\n';
  for (const [index, [{ offset, padding }, location]] of sites.entries()) {
    const [site, make] = [`${prefix}${index}`, `${prefix}Of${index}`];
    // An assignment, an object literal or a plain call here would change the names that V8 infers for nearby callbacks.
    // `typeof` is for a function that is run elsewhere from its text, as worker pools do.
    const argument = `typeof ${make} === "function" ? ${site} || new ${make}() : void 0`;
    insertions.push({ offset, text: `${', void 0'.repeat(padding)}, ${argument}` });
    // The file may have an `Object` of its own.
    footer += `var ${site}; function ${make}() { return ${site} = ({}).constructor.freeze(${JSON.stringify(location)}); }\n`;
  }
  return { insertions: insertions.sort((a, b) => a.offset - b.offset), footer };
}

function* findReporterCalls(syntax: Syntax, isReporter: (value: ImportTrace) => Resolving<boolean>): Resolving<Call[]> {
  const scopes = new Scopes(syntax);
  const isReporterByTrace = new Map<string, boolean>();
  const calls: Call[] = [];
  for (const call of findCalls(syntax)) {
    const value = call.slot && traceToImport(call.receiver, scopes);
    if (value === undefined) continue;
    const key = JSON.stringify(value);
    if (!isReporterByTrace.has(key)) isReporterByTrace.set(key, yield* isReporter(value));
    if (isReporterByTrace.get(key) === true) calls.push(call);
  }
  return calls;
}

/**
 * Finds the edits for `code`, the current version of `file`, which may already be compiled. The locations themselves
 * are computed from the file on disk.
 */
export function* findEdits(
  { libraries, detector, root }: Project,
  code: string,
  file: string,
  onRead?: (file: string) => void,
): Resolving<Edits | undefined> {
  const text = readSource(file);
  const written = text === undefined ? undefined : parse(libraries, file, text);
  if (text === undefined || written === undefined) return undefined;
  const calls = yield* findReporterCalls(written, (value) => detector.isReporter(value, file, onRead));
  if (calls.length === 0) return undefined;

  const isCompiled = code !== text;
  const compiled = isCompiled ? parse(libraries, file, code) : written;
  if (compiled === undefined) return undefined;
  const pairs = isCompiled ? pairCalls(written, compiled) : undefined;
  const inputMap = written.mapUrl === undefined ? undefined : InputSourceMap.read(file, written.mapUrl);
  const positionOf = positionsIn(text);

  const sites = calls.flatMap((call): Site[] => {
    const target = pairs === undefined ? call : pairs.get(call.node);
    const label = labelOf(written, call.node);
    if (target?.slot === undefined || label === undefined) return [];
    const position = positionOf(call.offset);
    const [path, line] = inputMap?.originalLineOf(position) ?? [file, position[0]];
    return [[target.slot, { filepath: displayPath(path, root), lineno: line + 1, ...(label !== '' && { label }) }]];
  });
  if (sites.length === 0) return undefined;
  return { ...writeSites(code, sites), inputMap, isCompiled };
}
