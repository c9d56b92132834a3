import type { JsonObject, JsonValue } from '../../core/event/event.js';
import { pathField, type Section } from '../../filters/fields.js';
import type { Site } from '../site.js';
import { fieldsOf } from '../text/event-facts.js';
import { countOf, shorten } from '../text/figures.js';
import { type Html, html } from '../text/markup.js';
import { termFor } from '../text/term-text.js';
import { pick } from './pick.js';

const MARKER = /^\[(FILTERED|Truncated|Circular|Unreadable|Binary \d+ bytes)\]$/;
const MAX_OPEN_ENTRIES = 12;
const PREVIEW_LENGTH = 70;
const DEEPEST_OPEN_LEVEL = 2;

/** The value at a path of an event, as a link that filters by it. */
export function pickValue(site: Site, section: Section, keys: readonly string[], value: JsonValue): Html {
  const term = termFor(pathField(section, keys).name, value);
  if (typeof value !== 'string') return pick(site, term, JSON.stringify(value), 'scalar');
  return MARKER.test(value) ? pick(site, term, value, 'marker') : pick(site, term, `"${value}"`, 'string');
}

/** An object as a tree, with its large and deep branches folded. `path` says where in the section it stands. */
export function valueTree(site: Site, section: Section, object: JsonObject, path: readonly string[] = []): Html {
  const entries = (value: JsonObject | JsonValue[], outer: readonly string[]): Html[] =>
    Object.entries(value).map(([key, inner]) => entry([...outer, key], inner));
  const entry = (keys: readonly string[], value: JsonValue): Html => {
    const label = html`<span class="key">${keys.at(-1)}:</span>`;
    const size = typeof value === 'object' && value !== null ? Object.keys(value).length : 0;
    if (typeof value !== 'object' || value === null || size === 0)
      return html`<li>${label} ${pickValue(site, section, keys, value)}</li>`;
    const isList = Array.isArray(value);
    const open = keys.length - path.length <= DEEPEST_OPEN_LEVEL && size <= MAX_OPEN_ENTRIES;
    const fields = isList ? '' : shorten(fieldsOf(value).join(' · '), PREVIEW_LENGTH);
    const preview = !isList && html`<span class="preview">· ${fields}</span>`;
    const hint = html`<span class="faint">${countOf(size, isList ? 'item' : 'field')}</span> ${preview}`;
    const inside = html`<summary>${label} ${hint}</summary>
      <ul>
        ${entries(value, keys)}
      </ul>`;
    return html`<li><details ${open && 'open'}>${inside}</details></li>`;
  };
  return html`<ul class="tree">
    ${entries(object, path)}
  </ul>`;
}
