// An insertion moves the rest of its line. This file keeps that out of the application's stack traces where it can.
import { ownRequire } from '../../peers/check.js';
import { type Change, changesFor, type Edits, type Site, statementStartedBy } from '../edits.js';
import { positionsIn } from '../input-source-map.js';
import type { Syntax } from '../syntax.js';

const INLINE_MAP = /\n\/\/# sourceMappingURL=data:application\/json[^,\n]*;base64,([\w+/=]+)\s*$/;
const HOLDS_STATEMENTS = /^(Program|BlockStatement|SwitchCase|StaticBlock|TSModuleBlock)$/;
/** Code this far along a line is minified. A map that is kept elsewhere, as at Sentry, has only its columns to go by. */
const MAX_COLUMN = 1000;

function apply(code: string, changes: readonly Change[]): string {
  const endOf = (change: Change | undefined): number => (change?.offset ?? 0) + (change?.removed ?? 0);
  const pieces = changes.map(({ offset, text }, index) => code.slice(endOf(changes[index - 1]), offset) + text);
  return pieces.join('') + code.slice(endOf(changes.at(-1)));
}

/** A comment with a source map whose columns are moved as the changes move those of `code`. */
function shiftedMap(map: { mappings: string }, code: string, changes: readonly Change[]): string {
  const { decode, encode } = ownRequire()(
    '@jridgewell/sourcemap-codec',
  ) as typeof import('@jridgewell/sourcemap-codec');
  const lines = decode(map.mappings);
  const positionOf = positionsIn(code);
  for (const { offset, text, removed = 0 } of [...changes].reverse()) {
    const [line, column] = positionOf(offset);
    for (const segment of lines[line] ?? []) if (segment[0] >= column + removed) segment[0] += text.length - removed;
  }
  const base64 = Buffer.from(JSON.stringify({ ...map, mappings: encode(lines) })).toString('base64');
  return `//# sourceMappingURL=data:application/json;base64,${base64}`;
}

function endOfTokenBefore(code: string, { commentStarts }: Syntax, offset: number): number {
  for (let end = offset; ; end--) {
    while (commentStarts.has(end)) end = commentStarts.get(end) as number;
    if (!/\s/.test(code[end - 1] ?? '')) return end;
  }
}

/**
 * For a call that begins its line: the opener goes at the end of the line before, and the `)` takes the place of a space of
 * the indentation. `keepsColumns` is false if there is none to take.
 */
function liftedChanges(
  code: string,
  syntax: Syntax,
  site: Site,
): { changes: Change[]; keepsColumns: boolean } | undefined {
  const { start, end } = site.call.receiver;
  const before = endOfTokenBefore(code, syntax, start);
  if (start === syntax.program.body[0]?.start || !/[\n\r]/.test(code.slice(before, start))) return undefined;
  const statement = statementStartedBy(syntax, site.call);
  const isInList = statement !== undefined && HOLDS_STATEMENTS.test(syntax.parentOf(statement)?.type ?? '');
  const endsLine = /[\n\r]/.test(code[end] ?? '');
  const takesSpace = !endsLine && /^[ \t][\w$.#]+$/.test(code.slice(start - 1, end));
  const changes = [
    { offset: before, text: `${isInList ? ';' : ''}${site.opener}` },
    ...(takesSpace ? [{ offset: start - 1, text: '', removed: 1 }] : []),
    { offset: end, text: ')' },
  ];
  return { changes, keepsColumns: endsLine || takesSpace };
}

/** Applies the edits. If they move code on its line, the file's source map is corrected. `isOnDisk` is for uncompiled code. */
export function applyKeepingColumns(
  code: string,
  { syntax, sites, footer, inputMap }: Edits,
  isOnDisk: boolean,
): string {
  const inline = INLINE_MAP.exec(code);
  const positionOf = positionsIn(code);
  const isMinified = inline === null && sites.some(({ call }) => positionOf(call.offset)[1] > MAX_COLUMN);
  if (isMinified) return code;
  const placed = sites.map((site, index) => {
    const { start } = site.call.node;
    // In `log.measure(…).info(…)`, the two openers must stay together.
    const isAlone = sites[index - 1]?.call.node.start !== start && sites[index + 1]?.call.node.start !== start;
    return (
      (isAlone ? liftedChanges(code, syntax, site) : undefined) ?? { changes: changesFor(site), keepsColumns: false }
    );
  });
  const changes = placed.flatMap(({ changes }) => changes).sort((a, b) => a.offset - b.offset);
  const changed = apply(code, changes) + footer;
  if (placed.every(({ keepsColumns }) => keepsColumns)) return changed;
  // Of two such comments, the last one counts.
  if (isOnDisk) return inputMap === undefined ? changed : changed + shiftedMap(inputMap.payload, code, changes);
  if (inline === null) return changed;
  const map = JSON.parse(Buffer.from(inline[1] as string, 'base64').toString()) as { mappings: string };
  return apply(code.slice(0, inline.index), changes) + footer + shiftedMap(map, code, changes);
}
