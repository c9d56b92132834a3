import type { JsonObject, JsonValue } from '../../core/event/event.js';
import { fieldsOf } from '../text/event-facts.js';
import { countOf, shorten } from '../text/figures.js';
import { type Html, html } from '../text/markup.js';

const MARKER = /^\[(FILTERED|Truncated|Circular|Unreadable|Binary \d+ bytes)\]$/;
const MAX_OPEN_ENTRIES = 12;
const PREVIEW_LENGTH = 70;
const DEEPEST_OPEN_LEVEL = 2;

function scalar(value: string | number | boolean | null): Html {
  if (typeof value !== 'string') return html`<span class="scalar">${String(value)}</span>`;
  return MARKER.test(value) ? html`<span class="marker">${value}</span>` : html`<span class="string">"${value}"</span>`;
}

function entry(key: string, value: JsonValue, depth: number): Html {
  const label = html`<span class="key">${key}:</span>`;
  if (typeof value !== 'object' || value === null) return html`<li>${label} ${scalar(value)}</li>`;
  const isList = Array.isArray(value);
  const size = Object.keys(value).length;
  if (size === 0) return html`<li>${label} <span class="faint">${isList ? '[]' : '{}'}</span></li>`;
  const open = depth <= DEEPEST_OPEN_LEVEL && size <= MAX_OPEN_ENTRIES;
  const fields = isList ? '' : shorten(fieldsOf(value).join(' · '), PREVIEW_LENGTH);
  const preview = !isList && html`<span class="preview">· ${fields}</span>`;
  const hint = html`<span class="faint">${countOf(size, isList ? 'item' : 'field')}</span> ${preview}`;
  const inside = html`<summary>${label} ${hint}</summary>
    <ul>
      ${entries(value, depth + 1)}
    </ul>`;
  return html`<li><details ${open && 'open'}>${inside}</details></li>`;
}

function entries(value: JsonObject | JsonValue[], depth: number): Html[] {
  return Object.entries(value).map(([key, inner]) => entry(key, inner, depth));
}

/** An object as a tree, with its large and deep branches folded. */
export function valueTree(value: JsonObject): Html {
  return html`<ul class="tree">
    ${entries(value, 1)}
  </ul>`;
}
