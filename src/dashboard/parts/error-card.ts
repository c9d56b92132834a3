import type { JsonObject } from '../../core/event/event.js';
import { isErrorValue } from '../text/event-facts.js';
import { type Html, html } from '../text/markup.js';
import { valueTree } from './value-tree.js';

type ErrorValue = JsonObject & { name: string; message: string };

function chain({ name, message, ...fields }: ErrorValue, lead: string): Html[] {
  const { stack, cause } = fields;
  if (typeof stack === 'string') delete fields.stack;
  if (isErrorValue(cause)) delete fields.cause;
  const title = `${name}: ${message}`;
  const frames =
    typeof stack !== 'string' ? '' : stack.startsWith(`${title}\n`) ? stack.slice(title.length + 1) : stack;
  const own = html`<div class="pad">
    <p><span class="faint">${lead}</span>${title}</p>
    ${frames !== '' && html`<pre>${frames}</pre>`} ${Object.keys(fields).length > 0 && valueTree(fields)}
  </div>`;
  return [own, ...(isErrorValue(cause) ? chain(cause, 'Caused by ') : [])];
}

/** An error with its stack and own fields, then each of its causes. */
export function errorCard(error: ErrorValue): Html {
  return html`<section class="card failure" aria-label="Error">
    <header><h2>Error</h2></header>
    ${chain(error, '')}
  </section>`;
}
