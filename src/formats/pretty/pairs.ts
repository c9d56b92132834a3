import { inspect } from 'node:util';
import { logfmtValue } from '../records/logfmt.js';
import type { Paint } from '../text/colors.js';
import { terminalLines } from '../text/terminal-text.js';

export const INDENT = '    ';

// eslint-disable-next-line no-control-regex -- these are the escapes that the format itself writes
const STYLE_OR_LINK = /\u001b(?:\[[\d;]*m|\]8;;[^\u001b]*\u001b\\)/g;

/** The coloured lines of one `key=value`. A large object takes several lines. */
export type Pair = string[];

export function widthOf(painted: string): number {
  return painted.replace(STYLE_OR_LINK, '').length;
}

export function pairOf(key: string, value: unknown, paintKey: Paint, paintValue: Paint, width: number): Pair {
  const name = logfmtValue(key);
  const limits = { depth: null, maxArrayLength: null, maxStringLength: null, breakLength: width - name.length - 1 };
  const isScalar = typeof value !== 'object' && typeof value !== 'bigint';
  const lines = isScalar ? [logfmtValue(value)] : terminalLines(inspect(value, { ...limits, customInspect: false }));
  return lines.map((line, at) => (at === 0 ? paintKey(`${name}=`) : '') + paintValue(line));
}

/** Fills lines of at most `width` columns with the pairs. A pair is never cut. */
export function wrapPairs(pairs: readonly Pair[], width: number): string[] {
  const lines: string[] = [];
  let room = 0;
  for (const pair of pairs) {
    const [first = ''] = pair;
    const needed = widthOf(first);
    if (pair.length === 1 && needed < room) {
      lines.push(`${lines.pop() ?? ''} ${first}`);
      room -= needed + 1;
    } else {
      for (const line of pair) lines.push(line);
      room = pair.length === 1 ? width - needed : 0;
    }
  }
  return lines;
}
