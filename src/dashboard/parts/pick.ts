import { MAX_FILTER_LENGTH } from '../../filters/terms.js';
import { NO_TERMS, withTerms } from '../data/filter.js';
import { linkTo, type Site } from '../site.js';
import { type Content, type Html, html } from '../text/markup.js';
import { termFor } from '../../filters/term-text.js';
import { icon } from './icons.js';

/** The list of events under the reader's filter and these terms. */
export const linkWith = (site: Site, terms: string): string => linkTo(site, '/', withTerms(site.filter, terms));

/** Narrows the list to this value. The short parameter is used where it means exactly that, and is allowed. */
export function linkToValue(site: Site, field: 'name' | 'source', text: string): string {
  const needsTerm = text.length > MAX_FILTER_LENGTH || (field === 'name' && /[,*]/.test(text));
  return needsTerm ? linkWith(site, termFor(field, text)) : linkTo(site, '/', { [field]: text });
}

/** Starts a new search in the same time range, for all that belongs to a reference, a parent or a request. */
export function linkToWhole(site: Site, field: 'about' | 'parent' | 'requestId', text: string): string {
  const terms = text.length > MAX_FILTER_LENGTH ? { filter: termFor(field, text) } : { [field]: text };
  return linkTo(site, '/', { ...NO_TERMS, ...terms });
}

export function excludeLink(site: Site, term: string, link = linkWith(site, `-${term}`)): Html {
  const label = `Exclude ${term}`;
  return html`<a class="exclude" href="${link}" aria-label="${label}" title="${label}">${icon('minus')}</a>`;
}

/**
 * A value that can be clicked to show only the events that have it, with a button to leave those out instead. It is
 * plain text without a term, or with one that is too long for a filter.
 */
export function pick(site: Site, term: string | undefined, label: Content, kind = ''): Html {
  if (term === undefined || term.length >= MAX_FILTER_LENGTH) return html`<span class="${kind}">${label}</span>`;
  const include = html`<a class="${kind}" href="${linkWith(site, term)}" title="Show only ${term}">${label}</a>`;
  return html`<span class="pick">${include}${excludeLink(site, term)}</span>`;
}
