import { displayPath } from '../core/report/call-site.js';
import type { SourceMap } from 'magic-string';
import type { SourceLocation } from '../core/event/event.js';
import { type Call, findCalls, pairCalls } from './calls.js';
import { traceToImport } from './import-trace.js';
import { InputSourceMap, positionsIn } from './input-source-map.js';
import { labelOf } from './label.js';
import type { Libraries } from './libraries.js';
import { type Bundler, type ReporterDetector, readSource } from './reporter-detector.js';
import { Scopes } from './scopes.js';
import { parse, type Syntax } from './syntax.js';

export interface Build {
  readonly libraries: Libraries;
  readonly detector: ReporterDetector;
  readonly root: string;
  /** Whether the bundler takes our map in place of the one that a file came with, as esbuild does. */
  readonly replacesMaps: boolean;
}

type Site = [Call, SourceLocation];

async function findReporterCalls(
  syntax: Syntax,
  file: string,
  detector: ReporterDetector,
  bundler: Bundler,
): Promise<Call[]> {
  const scopes = new Scopes(syntax);
  const isReporterByTrace = new Map<string, boolean>();
  const calls: Call[] = [];
  for (const call of findCalls(syntax)) {
    const value = call.slot && traceToImport(call.receiver, scopes);
    if (value === undefined) continue;
    const key = JSON.stringify(value);
    if (!isReporterByTrace.has(key)) isReporterByTrace.set(key, await detector.isReporter(value, file, bundler));
    if (isReporterByTrace.get(key) === true) calls.push(call);
  }
  return calls;
}

/**
 * Adds the location argument to each call. The location object is created when the call first runs, and cached in a
 * `var` declared at the end of the file. So line numbers do not change, and since `var` is hoisted, it also works in a
 * function that a circular import calls before the file's first statement has run.
 */
function writeSites(
  { magic }: Libraries,
  code: string,
  syntax: Syntax,
  sites: Site[],
): InstanceType<typeof magic.default> {
  const output = new magic.default(code);
  const scopes = new Scopes(syntax);
  let prefix = '__eventrailSite';
  while (code.includes(prefix)) prefix += '_';
  const names = sites.flatMap(([{ node, slot }, location], index) => {
    if (slot === undefined) return [];
    const name = `${prefix}${index}`;
    const object = scopes.isGlobal('Object', node) ? 'Object' : '({}).constructor';
    const site = `${name} || (${name} = ${object}.freeze(${JSON.stringify(location)}))`;
    output.appendRight(slot.offset, `${', void 0'.repeat(slot.padding)}, ${site}`);
    return name;
  });
  return output.append(`\nvar ${names.join(', ')};\n`);
}

/**
 * Adds call locations to `code`, the bundler's current version of `file`, which may already be compiled. The locations
 * themselves are computed from the file on disk.
 */
export async function transform(
  { libraries, detector, root, replacesMaps }: Build,
  bundler: Bundler,
  code: string,
  file: string,
): Promise<{ code: string; map: SourceMap } | undefined> {
  const text = await readSource(file);
  const written = text === undefined ? undefined : parse(libraries, file, text);
  if (text === undefined || written === undefined) return undefined;
  const calls = await findReporterCalls(written, file, detector, bundler);
  if (calls.length === 0) return undefined;

  const compiled = code === text ? written : parse(libraries, file, code);
  if (compiled === undefined) return undefined;
  const pairs = compiled === written ? undefined : pairCalls(written, compiled);
  const inputMap = written.mapUrl === undefined ? undefined : await InputSourceMap.read(file, written.mapUrl);
  const positionOf = positionsIn(text);

  const sites = calls.flatMap((call): Site[] => {
    const target = pairs === undefined ? call : pairs.get(call.node);
    const label = labelOf(written, call.node);
    if (target?.slot === undefined || label === undefined) return [];
    const position = positionOf(call.offset);
    const [path, line] = inputMap?.originalLineOf(position) ?? [file, position[0]];
    return [[target, { filepath: displayPath(path, root), lineno: line + 1, ...(label !== '' && { label }) }]];
  });
  if (sites.length === 0) return undefined;

  const output = writeSites(libraries, code, compiled, sites);
  const map = output.generateDecodedMap({ source: file, includeContent: true, hires: 'boundary' });
  return {
    code: output.toString(),
    map: new libraries.magic.SourceMap(inputMap && replacesMaps ? inputMap.extend(map) : map),
  };
}
