import type { Entries, Entry } from './entry.js';
import { schemaFields, typeName } from './fields.js';
import { payloadSchemaOf } from './payload-schema.js';
import type { StandardSchema } from './standard-schema.js';

// Also removes control characters, since the page may be printed on a terminal.
const oneLine = (text: string): string => text.replace(/[\s\p{Cc}]+/gu, ' ').trim();

/** Escapes text so that no Markdown renderer treats it as markup. */
function escapeMarkdown(text: string): string {
  return oneLine(text)
    .replace(/[\\`*_[\]<>|~&$]|^[#+=-]/g, '\\$&')
    .replace(/^(\d+)([.)])/, '$1\\$2');
}

function inlineCode(text: string): string {
  const longestRun = (text.match(/`+/g) ?? []).reduce((longest, run) => Math.max(longest, run.length), 0);
  const fence = '`'.repeat(longestRun + 1);
  const padding = longestRun > 0 ? ' ' : '';
  return fence + padding + (oneLine(text) || ' ') + padding + fence;
}

/**
 * Inline code for a table cell. A `|` ends the cell even inside code, so it is escaped. Renderers disagree about text
 * that already has a backslash before the `|`, so that is written as plain text.
 */
const codeCell = (text: string): string =>
  text.includes('\\|') ? escapeMarkdown(text) : inlineCode(text).replaceAll('|', '\\|');

function payloadSection(payload: StandardSchema): string {
  const schema = payloadSchemaOf(payload);
  if (schema === undefined) return `Payload: checked by a ${escapeMarkdown(payload['~standard'].vendor)} schema.`;
  const rows = schemaFields(schema).map(
    ({ path, type, required, description }) =>
      `| ${codeCell(path)} | ${codeCell(type)} | ${required ? 'yes' : 'no'} | ${escapeMarkdown(description)} |`,
  );
  if (rows.length === 0) return `Payload: ${inlineCode(typeName(schema, schema))}`;
  return ['| Field | Type | Required | Description |', '| --- | --- | --- | --- |', ...rows].join('\n');
}

function section(name: string, { description = '', level = 'info', payload }: Entry): string[] {
  return [
    `## ${inlineCode(name)}`,
    escapeMarkdown(description),
    `Level: ${inlineCode(level)}`,
    payload ? payloadSection(payload) : '',
  ];
}

/** A page with a section for each event. */
export function toMarkdown(entries: Entries): string {
  const blocks = ['# Events', ...[...entries].flatMap(([name, entry]) => section(name, entry))];
  return `${blocks.filter((block) => block !== '').join('\n\n')}\n`;
}
