import type { Level } from '../../core/index.js';
import { checkOptionNames } from '../../core/internal-runtime.js';
import { LEVEL_STYLES, type Paint, painter } from '../text/colors.js';

const PART_STYLES = {
  time: 'gray',
  name: 'bold',
  message: '',
  duration: 'magenta',
  tags: 'cyan',
  key: 'blue',
  value: '',
  context: 'gray',
  location: 'gray',
  errorTitle: 'red',
  stack: '',
  libraryStack: 'gray',
};

type Part = keyof typeof PART_STYLES | Level;

/** A style for each part and each level, in the names of `util.styleText`: `{ name: 'bold cyan', warn: 'bgYellow' }`. */
export type PrettyColors = { readonly [Name in Part]?: string | readonly string[] | undefined };

export type Theme = Readonly<Record<Part, Paint>>;

/** Merges the given styles into the defaults. */
export function stylesOf(colors: PrettyColors): Record<Part, string> {
  const styles: Record<Part, string> = { ...PART_STYLES, ...LEVEL_STYLES };
  checkOptionNames(colors, Object.keys(styles), 'the option "pretty.colors"');
  for (const [part, style] of Object.entries(colors)) {
    if (style !== undefined) styles[part as Part] = [style].flat().join(' ');
  }
  return styles;
}

export function themeOf(styles: Record<Part, string>, color: boolean): Theme {
  return Object.fromEntries(Object.entries(styles).map(([part, style]) => [part, painter(style, color)])) as Theme;
}
