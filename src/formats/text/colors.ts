import { inspect } from 'node:util';
import type { Level } from '../../core/index.js';

/** Wraps text in a style, or returns it as it is when colour is off. */
export type Paint = (text: string) => string;

export const LEVEL_STYLES: Readonly<Record<Level, string>> = {
  trace: 'gray',
  debug: 'blue',
  info: 'green',
  warn: 'yellow',
  error: 'red',
  fatal: 'bgRed whiteBright bold',
};

/** Whether to write colours. As in Node itself, `FORCE_COLOR` wins over `NO_COLOR`. */
export function wantsColor(isTerminal: boolean): boolean {
  const { FORCE_COLOR, NO_COLOR = '', TERM } = process.env;
  if (FORCE_COLOR !== undefined) return ['', '1', '2', '3', 'true'].includes(FORCE_COLOR);
  return isTerminal && NO_COLOR === '' && TERM !== 'dumb';
}

/** The opening and closing escape codes of a `util.styleText` style. That function does not return them separately. */
export function styleCodes(name: string): [start: string, end: string] | undefined {
  const codes = Object.hasOwn(inspect.colors, name) ? inspect.colors[name] : undefined;
  return codes && [`\u001b[${codes[0]}m`, `\u001b[${codes[1]}m`];
}

/** `style` holds names of `util.styleText`, such as `'bold red'`. An unknown one is refused even when colour is off. */
export function painter(style: string, color: boolean): Paint {
  let start = '';
  let end = '';
  for (const name of style.match(/\S+/g) ?? []) {
    const codes = styleCodes(name);
    if (codes === undefined) {
      throw new TypeError(`Unknown colour ${JSON.stringify(name)}: use ${Object.keys(inspect.colors).join(', ')}.`);
    }
    start += codes[0];
    end = codes[1] + end;
  }
  return (text) => (color && text !== '' ? start + text + end : text);
}
