import type { Entries, Entry } from './entry.js';
import { fieldsOf, typeName } from './fields.js';
import { payloadSchemaOf } from './payload-schema.js';
import type { StandardSchema } from './standard-schema.js';

// Control characters go too, since the page may be printed on a terminal.
const oneLine = (text: string): string => text.replace(/[\s\p{Cc}]+/gu, ' ').trim();

/** Text that no renderer takes for markup. */
function plain(text: string): string {
  return oneLine(text)
    .replace(/[\\`*_[\]<>|~&$]|^[#+=-]/g, '\\$&')
    .replace(/^(\d+)([.)])/, '$1\\$2');
}

function code(text: string): string {
  const longestRun = (text.match(/`+/g) ?? []).reduce((longest, run) => Math.max(longest, run.length), 0);
  const fence = '`'.repeat(longestRun + 1);
  const padding = longestRun > 0 ? ' ' : '';
  return fence + padding + (oneLine(text) || ' ') + padding + fence;
}

/** A table ends a cell at a bar even inside code, where renderers disagree on a backslash before the bar's own. */
const codeCell = (text: string): string => (text.includes('\\|') ? plain(text) : code(text).replaceAll('|', '\\|'));

function payloadSection(payload: StandardSchema): string {
  const schema = payloadSchemaOf(payload);
  if (schema === undefined) return `Payload: checked by a ${plain(payload['~standard'].vendor)} schema.`;
  const rows = fieldsOf(schema).map(
    ({ path, type, required, description }) =>
      `| ${codeCell(path)} | ${codeCell(type)} | ${required ? 'yes' : 'no'} | ${plain(description)} |`,
  );
  if (rows.length === 0) return `Payload: ${code(typeName(schema, schema))}`;
  return ['| Field | Type | Required | Description |', '| --- | --- | --- | --- |', ...rows].join('\n');
}

function section(name: string, { description = '', level = 'info', payload }: Entry): string[] {
  return [`## ${code(name)}`, plain(description), `Level: ${code(level)}`, payload ? payloadSection(payload) : ''];
}

/** A page with a section for each event. */
export function toMarkdown(entries: Entries): string {
  const blocks = ['# Events', ...[...entries].flatMap(([name, entry]) => section(name, entry))];
  return `${blocks.filter((block) => block !== '').join('\n\n')}\n`;
}
