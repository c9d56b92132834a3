import type { JsonObject, ReportedEvent } from '../../core/index.js';
import { formatTimestamp } from '../../core/internal-event.js';
import { requestIdOf } from '../../filters/fields.js';

type Cell = string | number | undefined;

// In locales whose list separator is a semicolon or a tab, a spreadsheet ignores our quotes and starts a new cell after
// each separator and line break. A formula could begin there.
const BREAK_BEFORE_FORMULA = /[;\t\r\n](?=(?:"|[^\S\t\r\n])*[=+\-@＝＋－＠])/g;

/** Uses a JSON escape, so the value parses back unchanged. Tabs and line breaks are already escaped in JSON. */
const json = (value: JsonObject): string => JSON.stringify(value).replace(BREAK_BEFORE_FORMULA, '\\u003b');

const COLUMNS: Readonly<Record<string, (event: ReportedEvent) => Cell>> = {
  id: (event) => event.id,
  timestamp: (event) => formatTimestamp(event.timestamp),
  level: (event) => event.level,
  name: (event) => event.name,
  message: (event) => event.message,
  source: (event) => event.source,
  durationMs: (event) => event.durationMs,
  actorType: (event) => event.actor?.type,
  actorId: (event) => event.actor?.id,
  targetType: (event) => event.target?.type,
  targetId: (event) => event.target?.id,
  groupType: (event) => event.group?.type,
  groupId: (event) => event.group?.id,
  parentId: (event) => event.parentId,
  requestId: requestIdOf,
  callSite: ({ sourceLocation: site }) => site && `${site.filepath}:${site.lineno}`,
  payload: (event) => json(event.payload),
  tags: (event) => json(event.tags),
  context: (event) => json(event.context),
};

// A spreadsheet runs a cell that starts like this as a formula, even if quoted. Some accept the full-width forms too.
const FORMULA = /^(?:[\t\r\n]|\s*[=+\-@＝＋－＠])/;

function cell(value: Cell): string {
  if (typeof value !== 'string') return String(value ?? '');
  return `"${FORMULA.test(value) ? "'" : ''}${value.replace(BREAK_BEFORE_FORMULA, "$&'").replaceAll('"', '""')}"`;
}

/** Without the byte-order mark, Excel reads the file in a legacy code page. */
export const CSV_HEADER = `\uFEFF${Object.keys(COLUMNS).join(',')}\r\n`;

export function csvRow(event: ReportedEvent): string {
  const cells = Object.values(COLUMNS).map((read) => cell(read(event)));
  return `${cells.join(',')}\r\n`;
}
