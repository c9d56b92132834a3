// Passes the receiver of each call that may be a reporter's through a function of the call's own:
//
//   log.info('paid')   becomes, in short,   site0(log).info('paid')
//
// That function asks eventrail, if it is loaded, for a stand-in that knows the location. Any other value comes back as it is.
import type { SourceLocation } from '../core/index.js';
import { displayPath, SITE_HOOK } from '../core/internal-event.js';
import { type Call, canWrap, findCalls, pairCalls } from './calls.js';
import { InputSourceMap, positionsIn } from './input-source-map.js';
import { labelOf } from './label.js';
import type { Libraries } from './libraries.js';
import { ancestors, parse, type Syntax } from './syntax.js';

export const SITE_PREFIX = '__eventrailSite';

export interface Project {
  readonly libraries: Libraries;
  readonly root: string;
}

/** Replaces `removed` characters, or none, from `offset` on. */
export interface Change {
  readonly offset: number;
  readonly text: string;
  readonly removed?: number;
}

/** A call that gets its location. */
export interface Site {
  readonly call: Call;
  /** Goes before the receiver, and a `)` after it. */
  readonly opener: string;
}

export interface Edits {
  /** The code that the sites are in. */
  readonly syntax: Syntax;
  /** Of two with one start, the outer comes first. */
  readonly sites: readonly Site[];
  /** Goes at the end of the file. */
  readonly footer: string;
  /** The source map of the file on disk. */
  readonly inputMap: InputSourceMap | undefined;
}

export const statementStartedBy = (syntax: Syntax, { node }: Call): Call['receiver'] | undefined =>
  [...ancestors(syntax, node)].find(([{ type, start }]) => type === 'ExpressionStatement' && start === node.start)?.[0];

export const changesFor = ({ call: { receiver }, opener }: Site): Change[] => [
  { offset: receiver.start, text: opener },
  { offset: receiver.end, text: ')' },
];

/**
 * The functions go at the end of the file, so that line numbers do not change. They are hoisted, and so also work in a
 * function that a circular import calls before the file's first statement has run.
 */
function writeSites(code: string, syntax: Syntax, located: [Call, SourceLocation][]): Pick<Edits, 'sites' | 'footer'> {
  let prefix = SITE_PREFIX;
  while (code.includes(prefix)) prefix += '_';
  let footer = '\n';
  const outerFirst = located.sort(([{ receiver: a }], [{ receiver: b }]) => a.start - b.start || b.end - a.end);
  const sites = outerFirst.map(([call, location], index) => {
    const [wrap, kept] = [`${prefix}${index}`, `${prefix}Of${index}`];
    // The file may have an `Object` of its own.
    const site = `${kept} || (${kept} = ({}).constructor.freeze(${JSON.stringify(location)}))`;
    const asked = `${SITE_HOOK}(value, "${call.method}", ${site})`;
    footer += `var ${kept}; function ${wrap}(value) { return typeof ${SITE_HOOK} === "function" ? ${asked} : value; }\n`;
    // After a line with no semicolon, a bracket would make a call of that line.
    const isFirst = outerFirst[index - 1]?.[0].node.start !== call.node.start;
    const start = isFirst && statementStartedBy(syntax, call) ? '0, ' : '';
    // The space parts it from a keyword such as `else`. `typeof` is for a function that is run elsewhere from its text, as worker pools do.
    return { call, opener: ` ${start}(typeof ${wrap} === "function" ? ${wrap} : (value) => value)(` };
  });
  return { sites, footer };
}

/** Finds the edits for `code`, which may be compiled already. The locations come from `text`, the file on disk. */
export function findEdits({ libraries, root }: Project, code: string, file: string, text: string): Edits | undefined {
  const written = parse(libraries, file, text);
  const calls = written === undefined ? [] : findCalls(written).filter((call) => canWrap(written, call));
  if (written === undefined || calls.length === 0) return undefined;
  const syntax = code === text ? written : parse(libraries, file, code);
  if (syntax === undefined) return undefined;
  const pairs = code === text ? undefined : pairCalls(written, syntax);
  const inputMap = written.mapUrl === undefined ? undefined : InputSourceMap.read(file, written.mapUrl);
  const positionOf = positionsIn(text);

  const located = calls.flatMap((call): [Call, SourceLocation][] => {
    const target = pairs === undefined ? call : pairs.get(call.node);
    const label = labelOf(written, call.node);
    if (target === undefined || label === undefined || !canWrap(syntax, target)) return [];
    const position = positionOf(call.offset);
    const [path, line] = inputMap?.originalLineOf(position) ?? [file, position[0]];
    return [[target, { filepath: displayPath(path, root), lineno: line + 1, ...(label !== '' && { label }) }]];
  });
  return located.length === 0 ? undefined : { syntax, ...writeSites(code, syntax, located), inputMap };
}
