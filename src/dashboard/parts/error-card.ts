import { type ErrorValue, isErrorValue } from '../../core/internal-secrets.js';
import { pathField } from '../../filters/fields.js';
import type { Site } from '../site.js';
import { type Html, html } from '../text/markup.js';
import { termFor } from '../../filters/term-text.js';
import { pick } from './pick.js';
import { valueTree } from './value-tree.js';

function chain(site: Site, { name, message, ...fields }: ErrorValue, path: readonly string[]): Html[] {
  const { stack, cause } = fields;
  if (typeof stack === 'string') delete fields.stack;
  if (isErrorValue(cause)) delete fields.cause;
  const title = `${name}: ${message}`;
  const frames =
    typeof stack !== 'string' ? '' : stack.startsWith(`${title}\n`) ? stack.slice(title.length + 1) : stack;
  const part = (key: string, text: string, label = text): Html =>
    pick(site, termFor(pathField('payload', [...path, key]).name, text), label);
  const lead = html`<span class="faint">${path.length > 1 && 'Caused by '}</span>`;
  // A list, since the paragraph keeps any line break of a template.
  const line = [lead, part('name', name, `${name}:`), ' ', part('message', message)];
  const own = html`<div class="pad">
    <p>${line}</p>
    ${frames !== '' && html`<pre>${frames}</pre>`}
    ${Object.keys(fields).length > 0 && valueTree(site, 'payload', fields, path)}
  </div>`;
  return [own, ...(isErrorValue(cause) ? chain(site, cause, [...path, 'cause']) : [])];
}

/** An error with its stack and own fields, then each of its causes. */
export function errorCard(site: Site, error: ErrorValue, key: string): Html {
  return html`<section class="card failure" aria-label="Error">
    <header><h2>Error</h2></header>
    ${chain(site, error, [key])}
  </section>`;
}
