import type { JsonObject, Level, Ref, ReportedEvent } from '../../core/index.js';
import { FIELD_ORDER, formatTimestamp, valueAt } from '../../core/internal-event.js';
import { LEVEL_STYLES, styleCodes } from './colors.js';
import { terminalText } from './terminal-text.js';
import { durationText, timeWriter } from './time-text.js';

/** An event after `fields` has changed it: any field may be missing, and there may be others. */
export type EditedEvent = Partial<ReportedEvent>;

type Part = (event: EditedEvent) => string;

export interface TemplateOptions {
  readonly color: boolean;
  /** Whether the option `fields` adds or renames fields. If so, an unknown placeholder is not an error. */
  readonly hasOwnFields: boolean;
  readonly levelStyles?: Readonly<Record<Level, string>>;
}

const TOKEN = /\{\{|\}\}|\{([^{}:\s"]+)(?::([^{}]*))?\}|<(\/?)(\w+)>/g;

export const refText = (ref: Ref): string => `${ref.type}#${ref.id}`;

const DERIVED = new Map<string, (event: EditedEvent) => string | undefined>([
  ['LEVEL', ({ level }) => level?.toUpperCase()],
  ['duration', ({ durationMs }) => (durationMs === undefined ? undefined : durationText(durationMs))],
  ['location', ({ sourceLocation: site }) => site && `${site.filepath}:${site.lineno}`],
  ['actor', ({ actor }) => actor && refText(actor)],
  ['target', ({ target }) => target && refText(target)],
  ['group', ({ group }) => group && refText(group)],
]);

/** Whether a text has a placeholder, and so is a template rather than a format's name. */
export function isTemplate(text: string): boolean {
  return [...text.matchAll(TOKEN)].some(([, path]) => path !== undefined);
}

function textOf(value: unknown): string {
  if (typeof value === 'bigint') return formatTimestamp(value);
  return typeof value === 'string' ? value : (JSON.stringify(value) ?? '');
}

function placeholder(path: string, argument: string | undefined, { hasOwnFields }: TemplateOptions): Part {
  const own = (event: EditedEvent): unknown => valueAt(event as JsonObject, path);
  if (path === 'time') {
    const write = timeWriter(argument ?? 'iso');
    return (event) => (typeof event.timestamp === 'bigint' ? write(event.timestamp) : terminalText(textOf(own(event))));
  }
  const derive = DERIVED.get(path);
  if (derive === undefined && !hasOwnFields && !FIELD_ORDER.includes(path.split('.')[0] ?? '')) {
    const known = new Set(['time', ...DERIVED.keys(), ...FIELD_ORDER]);
    throw new TypeError(`Unknown field {${path}} in the template: use ${[...known].join(', ')}.`);
  }
  const [, right, width] = /^(>?)(\d{1,3})$/.exec(argument ?? '0') ?? [];
  if (width === undefined) {
    throw new TypeError(`In the template, {${path}:…} takes a width: {${path}:20}, or {${path}:>20} to align right.`);
  }
  return (event) => {
    const text = terminalText(textOf(derive?.(event) ?? own(event)));
    return right === '' ? text.padEnd(Number(width)) : text.padStart(Number(width));
  };
}

/** The part that starts or ends the tag's style, or `undefined` when it names none. */
function styleTag(name: string, side: 0 | 1, { color, levelStyles = LEVEL_STYLES }: TemplateOptions): Part | undefined {
  if (name !== 'level' && styleCodes(name) === undefined) return undefined;
  if (!color) return () => '';
  return ({ level = 'info' }) =>
    (name === 'level' ? (levelStyles[level] ?? '') : name).replace(
      /\s*(\S+)\s*/g,
      (_, style: string) => styleCodes(style)?.[side] ?? '',
    );
}

/** Compiles `'{time} <green>{level}</green> {name} {payload.orderId}'`. Values are escaped, and never read as markup. */
export function compileTemplate(template: string, options: TemplateOptions): (event: EditedEvent) => string {
  const parts: (Part | string)[] = [];
  const open: [name: string, start: Part][] = [];
  let end = 0;
  for (const { 0: token, 1: path, 2: argument, 3: slash, 4: tag, index } of template.matchAll(TOKEN)) {
    parts.push(template.slice(end, index));
    end = index + token.length;
    const style = tag === undefined ? undefined : styleTag(tag, slash === '' ? 0 : 1, options);
    if (path !== undefined) {
      parts.push(placeholder(path, argument, options));
    } else if (tag === undefined) {
      parts.push(token.charAt(0));
    } else if (style === undefined) {
      parts.push(token);
    } else if (slash === '') {
      open.push([tag, style]);
      parts.push(style);
    } else {
      if (open.pop()?.[0] !== tag) throw new TypeError(`In the template, ${token} does not close the last tag opened.`);
      // A closing code resets every colour, so the enclosing styles are opened again.
      parts.push(style, ...open.map(([, start]) => start));
    }
  }
  if (open[0] !== undefined) throw new TypeError(`In the template, <${open[0][0]}> is never closed.`);
  parts.push(template.slice(end));
  return (event) => parts.map((part) => (typeof part === 'string' ? part : part(event))).join('');
}
