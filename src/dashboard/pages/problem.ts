import type { Filter } from '../data/filter.js';
import type { HttpError } from '../http/http-error.js';
import { FILTERED_PAGES, filterBar, type FilteredPage } from '../parts/filter-bar.js';
import { layout } from '../parts/layout.js';
import { notice } from '../parts/notice.js';
import { linkTo, type Site } from '../site.js';
import { type Html, html } from '../text/markup.js';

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
  filter: Filter,
  { message, field, span }: HttpError,
): Html {
  const title = field === 'after' ? 'This page link is not valid' : 'This filter is not valid';
  const withoutField = linkTo(site, path, { ...filter, ...(field && { [field]: undefined }) });
  const text = filter.filter ?? '';
  const marked = span && html`<mark>${text.slice(span.start, span.end) || ' '}</mark>`;
  const body = html`${span && html`<pre>${[text.slice(0, span.start), marked, text.slice(span.end)]}</pre>`}
    <p>${message}</p>
    <div class="row"><a class="button" href="${withoutField}">Go on without it</a></div>`;
  return layout(
    site,
    { title, section: FILTERED_PAGES[path] },
    html`${filterBar(site, path, filter, field)}
      <section class="card">${notice('alert', title, body)}</section>`,
  );
}
