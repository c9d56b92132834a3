import type { JsonObject, JsonValue } from '../../core/index.js';
import { pathField, type Section } from '../../filters/fields.js';
import type { Site } from '../site.js';
import { fieldSummaries } from '../text/event-facts.js';
import { countOf, shorten } from '../text/figures.js';
import { type Html, html } from '../text/markup.js';
import { termFor } from '../../filters/term-text.js';
import { pick } from './pick.js';

const MARKER = /^\[(FILTERED|Truncated|Circular|Unreadable|Binary \d+ bytes)\]$/;
const MAX_OPEN_ENTRIES = 12;
const PREVIEW_LENGTH = 70;
const DEEPEST_OPEN_LEVEL = 2;
/** A value's links repeat its path and the reader's filter, and an event may have 100,000 values. */
const MAX_LINKED_VALUES = 500;

/** The value at a path of an event, as a link that filters by it. */
export function pickValue(site: Site, section: Section, keys: readonly string[], value: JsonValue): Html {
  return shownValue(site, termFor(pathField(section, keys).name, value), value);
}

function shownValue(site: Site, term: string | undefined, value: JsonValue): Html {
  if (typeof value !== 'string') return pick(site, term, JSON.stringify(value), 'scalar');
  return MARKER.test(value) ? pick(site, term, value, 'marker') : pick(site, term, `"${value}"`, 'string');
}

/** An object as a tree, with its large and deep branches folded. `path` says where in the section it stands. */
export function valueTree(site: Site, section: Section, object: JsonObject, path: readonly string[] = []): Html {
  let values = 0;
  const leaf = (keys: readonly string[], value: JsonValue): Html =>
    ++values > MAX_LINKED_VALUES ? shownValue(site, undefined, value) : pickValue(site, section, keys, value);
  const entries = (value: JsonObject | JsonValue[], outer: readonly string[]): Html[] =>
    Object.entries(value).map(([key, inner]) => entry([...outer, key], inner));
  const entry = (keys: readonly string[], value: JsonValue): Html => {
    const label = html`<span class="key">${keys.at(-1)}:</span>`;
    const size = typeof value === 'object' && value !== null ? Object.keys(value).length : 0;
    if (typeof value !== 'object' || value === null || size === 0) return html`<li>${label} ${leaf(keys, value)}</li>`;
    const isList = Array.isArray(value);
    const open = keys.length - path.length <= DEEPEST_OPEN_LEVEL && size <= MAX_OPEN_ENTRIES;
    const fields = isList ? '' : shorten(fieldSummaries(value).join(' · '), PREVIEW_LENGTH);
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
