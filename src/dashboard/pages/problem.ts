import type { Filter } from '../data/filter.js';
import { filterBar } from '../parts/filter-bar.js';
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
export function badFilterPage(site: Site, path: '/' | '/overview', filter: Filter, text: string, field?: string): Html {
  const title = field === 'after' ? 'This page link is not valid' : 'This filter is not valid';
  const withoutField = linkTo(site, path, { ...filter, ...(field && { [field]: undefined }) });
  const body = html`<p>${text}</p>
    <div class="row"><a class="button" href="${withoutField}">Go on without it</a></div>`;
  return layout(
    site,
    { title, section: path === '/' ? 'Events' : 'Overview' },
    html`${filterBar(site, path, filter, field)}
      <section class="card">${notice('alert', title, body)}</section>`,
  );
}
