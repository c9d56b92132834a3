import type { JsonObject, ReportedEvent } from '../../core/index.js';
import { mapText } from '../../core/internal-secrets.js';
import { type ErrorFields, isErrorFields } from '../records/error-fields.js';
import { fieldEditor } from '../records/fields.js';
import { compileTemplate, type EditedEvent, refText, type TemplateOptions } from '../text/template.js';
import { terminalLines, terminalText } from '../text/terminal-text.js';
import { errorLines, folderPrefixes } from './error-lines.js';
import { locationText, mainLineWriter } from './main-line.js';
import { checkPrettyOptions, type PrettyOptions } from './options.js';
import { INDENT, type Pair, pairOf, widthOf, wrapPairs } from './pairs.js';
import { contextShortener } from './request-context.js';
import { stylesOf, type Theme, themeOf } from './theme.js';

const DEFAULT_WIDTH = 120;
const REFS = ['actor', 'target', 'group'] as const;
// Fields that are shown elsewhere or not at all. Any other top-level field was added by the option `fields`.
const NOT_DATA = new Set([
  ...'id timestamp level name payload tags context sourceLocation message durationMs source parentId'.split(' '),
  ...REFS,
]);

type Replacement = (event: EditedEvent, usual: string) => string;

function replacementOf(part: PrettyOptions['line'], options: TemplateOptions): Replacement | undefined {
  if (typeof part === 'string') return compileTemplate(part, options);
  return (
    part && ((event, usual) => part(mapText(event, { key: terminalText, text: terminalText }) as ReportedEvent, usual))
  );
}

function errorsOf(payload: JsonObject): [key: string, error: ErrorFields][] {
  if (isErrorFields(payload)) return [['error', payload]];
  return Object.entries(payload).filter((entry): entry is [string, ErrorFields] => isErrorFields(entry[1]));
}

function dataPairs(event: EditedEvent, theme: Theme, width: number): Pair[] {
  const { payload = {}, context = {} } = event;
  const data: [string, unknown][] = [
    ...Object.entries(isErrorFields(payload) ? {} : payload).filter(([, value]) => !isErrorFields(value)),
    ...REFS.flatMap((role): [string, string][] => (event[role] ? [[role, refText(event[role])]] : [])),
    ...Object.entries(event).filter(([key]) => !NOT_DATA.has(key)),
  ];
  return [
    ...data.map(([key, value]) => pairOf(key, value, theme.key, theme.value, width)),
    ...Object.entries(context).map(([key, value]) => pairOf(key, value, theme.context, theme.context, width)),
  ];
}

const linesOf = (text: string | undefined): string[] => (text ? text.split('\n') : []);

/** The human-readable format. Only an event's first line is unindented, so a value cannot pass for another event. */
export function prettyWriter(
  options: PrettyOptions,
  { color, hasOwnFields }: TemplateOptions,
  columns: () => number | undefined,
): (event: EditedEvent) => string {
  checkPrettyOptions(options);
  const styles = stylesOf(options.colors ?? {});
  const theme = themeOf(styles, color);
  const hide = fieldEditor({ drop: options.hide });
  const mainLine = mainLineWriter(theme, options.time);
  const ownLine = replacementOf(options.line, { color, hasOwnFields, levelStyles: styles });
  const ownData = replacementOf(options.data, { color, hasOwnFields, levelStyles: styles });
  const prefixes = folderPrefixes(process.cwd());
  // A main line of the application's own has no place for the short id.
  const shorten = options.context === 'always' || typeof options.line === 'string' ? undefined : contextShortener();

  const errorBlock = (key: string, error: ErrorFields, width: number): string[] => {
    const usual = errorLines(error, key === 'error' || key === 'err' ? '' : `${key}: `, {
      theme,
      width,
      prefixes,
      folds: options.stack !== 'full',
    });
    if (options.error === undefined) return usual;
    const safe = mapText(error, { key: terminalText, text: (text) => terminalLines(text).join('\n') });
    return linesOf(options.error(safe, usual.join('\n')));
  };

  return (given) => {
    const event = hide(given, given as ReportedEvent) as EditedEvent;
    // A terminal of unknown size reports 0 columns.
    const width = options.width ?? (columns() || DEFAULT_WIDTH);
    const inner = width - INDENT.length;
    const site = event.sourceLocation ?? {};
    const location = theme.location(locationText(site, color ? options.link : undefined));
    const [shortId, context] = shorten?.(event.context ?? {}) ?? [undefined, event.context ?? {}];
    const lineWith = (data: string): string =>
      [mainLine(event, shortId), data, location].filter(Boolean).join(' ').trimEnd();

    const usualData = wrapPairs(dataPairs({ ...event, context }, theme, inner), inner);
    const data = ownData ? linesOf(ownData(event, usualData.join('\n'))) : usualData;
    const errors = errorsOf(event.payload ?? {}).flatMap(([key, error]) => errorBlock(key, error, inner));
    const together = ownLine === undefined && data.length === 1 ? lineWith(data[0] ?? '') : undefined;
    const fits = together !== undefined && widthOf(together) <= width;
    const first = fits ? together : (ownLine?.(event, lineWith('')) ?? lineWith(''));
    return [first, ...(fits ? [] : data), ...errors].join(`\n${INDENT}`);
  };
}
