import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { JsonObject, SourceLocation } from '../../core/index.js';
import { isLevel, timestampToMs } from '../../core/internal-event.js';
import { logfmtValue } from '../records/logfmt.js';
import type { EditedEvent } from '../text/template.js';
import { terminalText } from '../text/terminal-text.js';
import { durationText, timeWriter } from '../text/time-text.js';
import type { PrettyOptions } from './options.js';
import type { Theme } from './theme.js';

const LEVEL_WIDTH = 5;
const NAME_WIDTH = 20;

function clockOf(time: PrettyOptions['time'] = 'HH:mm:ss.SSS'): ((timestamp: bigint) => string) | undefined {
  if (typeof time === 'function') return (timestamp) => time(new Date(timestampToMs(timestamp)));
  return time === false ? undefined : timeWriter(time);
}

function tagsText(tags: JsonObject): string {
  const words = Object.entries(tags).map(
    ([key, value]) => logfmtValue(key) + (value === true ? '' : `=${logfmtValue(value)}`),
  );
  return words.length === 0 ? '' : `[${words.join(' ')}]`;
}

/** Writes the time, the level and the name in columns, then the request's short id, the tags, the message and the duration. */
export function mainLineWriter(
  theme: Theme,
  time: PrettyOptions['time'],
): (event: EditedEvent, requestId?: string) => string {
  const clock = clockOf(time);
  return ({ timestamp, level, name, tags = {}, message = '', durationMs }, requestId) => {
    const safeName = terminalText(name ?? '');
    return [
      clock && typeof timestamp === 'bigint' ? theme.time(clock(timestamp)) : '',
      isLevel(level) ? theme[level](level.toUpperCase()) + ' '.repeat(LEVEL_WIDTH - level.length) : '',
      name === undefined ? '' : theme.name(safeName) + ' '.repeat(Math.max(NAME_WIDTH - safeName.length, 0)),
      requestId === undefined ? '' : theme.context(`#${terminalText(requestId)}`),
      theme.tags(tagsText(tags)),
      theme.message(terminalText(message)),
      durationMs === undefined ? '' : theme.duration(durationText(durationMs)),
    ]
      .filter((part) => part !== '')
      .join(' ');
  };
}

/** `file:line`, which terminals and editors know how to open. With `link`, it is also an OSC 8 hyperlink. */
export function locationText({ filepath, lineno }: Partial<SourceLocation>, link: string | undefined): string {
  if (filepath === undefined) return '';
  const text = terminalText(lineno === undefined ? filepath : `${filepath}:${lineno}`);
  if (link === undefined) return text;
  const path = pathToFileURL(resolve(filepath)).pathname.slice(1);
  const url = link.replace('{line}', String(lineno ?? 1)).replace('{path}', () => path);
  return `\u001b]8;;${terminalText(url)}\u001b\\${text}\u001b]8;;\u001b\\`;
}
