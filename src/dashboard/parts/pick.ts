import { withTerms } from '../data/filter.js';
import { linkTo, type Site } from '../site.js';
import { type Content, type Html, html } from '../text/markup.js';
import { icon } from './icons.js';

/** The list of events under the reader's filter and these terms. */
export const linkWith = (site: Site, terms: string): string => linkTo(site, '/', withTerms(site.filter, terms));

export function excludeLink(site: Site, term: string, link = linkWith(site, `-${term}`)): Html {
  const label = `Exclude ${term}`;
  return html`<a class="exclude" href="${link}" aria-label="${label}" title="${label}">${icon('minus')}</a>`;
}

/** A value that can be clicked to show only the events that have it, with a button to leave those out instead. */
export function pick(site: Site, term: string, label: Content, kind = ''): Html {
  const include = html`<a class="${kind}" href="${linkWith(site, term)}" title="Show only ${term}">${label}</a>`;
  return html`<span class="pick">${include}${excludeLink(site, term)}</span>`;
}
