import { quote } from '../../filters/syntax.js';
import type { Offer } from '../data/offers.js';
import type { HttpError } from '../http/http-error.js';
import { FILTERED_PAGES, filterBar, type FilteredPage } from '../parts/filter-bar.js';
import { layout } from '../parts/layout.js';
import { notice, offerLinks } from '../parts/notice.js';
import { linkTo, type Site } from '../site.js';
import { type Html, html } from '../text/markup.js';

const NOUNS: Partial<Record<string, string>> = { after: 'page link', measure: 'measure', field: 'field' };

export interface Problem {
  readonly title: string;
  readonly text: string;
  /** The database's error message. */
  readonly detail?: string;
  /** The URL of the "Try again" link. */
  readonly retry?: string | undefined;
}

export function problemPage(site: Site, { title, text, detail, retry }: Problem): Html {
  const [link, label] = retry === undefined ? [linkTo(site, '/'), 'Go to the events'] : [retry, 'Try again'];
  const body = html`<p>${text}</p>
    ${detail && html`<pre>${detail}</pre>`}
    <div class="row"><a class="button" href="${link}">${label}</a></div>`;
  return layout(site, { title }, html`<section class="card">${notice('alert', title, body)}</section>`);
}

/** Keeps the typed values, so that the user can correct the one bad field. */
export function badFilterPage(
  site: Site,
  path: FilteredPage,
  { message, field, span }: HttpError,
  offers: readonly Offer[],
): Html {
  const title = `This ${NOUNS[field ?? ''] ?? 'filter'} is not valid`;
  const withoutField = linkTo(site, path, field ? { [field]: undefined } : {});
  const text = site.filter.filter ?? '';
  const marked = span && html`<mark>${text.slice(span.start, span.end) || ' '}</mark>`;
  const body = html`${span && html`<pre>${[text.slice(0, span.start), marked, text.slice(span.end)]}</pre>`}
    <p>${message}</p>
    <div class="row">
      <a class="button" href="${withoutField}">Go on without it</a
      >${span && html`<a class="button" href="${linkTo(site, path, { filter: quote(text) })}">Search for this text</a>`}
    </div>`;
  return layout(
    site,
    { title, section: FILTERED_PAGES[path] },
    html`${filterBar(site, path, field)} ${offerLinks(offers)}
      <section class="card">${notice('alert', title, body)}</section>`,
  );
}
