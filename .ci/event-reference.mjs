// The page of built-in events, from their list in the source. api-reference.mjs writes and checks it.
import fs from 'node:fs';
import ts from 'typescript';
import { stop } from './declarations.mjs';

export const EVENT_LIST = 'src/core/event/built-in-events.ts';

const INTRODUCTION = `<!-- Written by \`node .ci/api-reference.mjs --write\`, from ${EVENT_LIST}. -->

# Built-in events

Each is at \`info\` unless its row names a level, and a field with no value is left out. A request, a job or an invocation also has the fields
from \`annotate\`, and the totals of its queries and calls. [A changed row](../guides/audit-trail/models.md) is named after its model or table.

| Event | When | Payload |
| --- | --- | --- |`;

function rowOf(property) {
  const name = property.name.text;
  const comment = ts.getJSDocCommentsAndTags(property).find(ts.isJSDoc);
  if (!comment?.comment) stop(`${EVENT_LIST}: ${name} needs a TSDoc sentence.`);
  const others = comment.tags?.find(({ tagName }) => tagName.text === 'also')?.comment ?? '';
  const fields = `${property.initializer.text} ${others}`.match(/\w+/g) ?? [];
  return `| \`${name}\` | ${comment.comment} | ${fields.map((field) => `\`${field}\``).join(', ')} |`;
}

export function eventReference() {
  const source = ts.createSourceFile(EVENT_LIST, fs.readFileSync(EVENT_LIST, 'utf8'), ts.ScriptTarget.Latest, true);
  const [{ initializer }] = source.statements.find(ts.isVariableStatement).declarationList.declarations;
  return `${[INTRODUCTION, ...initializer.properties.map(rowOf)].join('\n')}\n`;
}
