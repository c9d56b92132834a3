import { splitTerms } from '../../filters/syntax.js';
import { refToText, typedRef } from '../../formats/text/ref-text.js';
import type { Page } from '../../store/api/query.js';
import { isEmptyFilter, NO_FILTER, NO_TERMS, searchTextOf } from '../data/filter.js';
import type { Offer } from '../data/offers.js';
import { eventTable } from '../parts/event-table.js';
import { filterBar, rangeLinks, segments } from '../parts/filter-bar.js';
import { icon } from '../parts/icons.js';
import { layout } from '../parts/layout.js';
import { notice, offerLinks } from '../parts/notice.js';
import { linkTo, type Site } from '../site.js';
import { shorten } from '../text/figures.js';
import { type Html, html } from '../text/markup.js';
import { termFor } from '../../filters/term-text.js';

export const PAGE_SIZE = 50;

const FIRST_EVENT = `import { reporter } from 'eventrail';
import { StoreSubscriber } from 'eventrail/store';

reporter.subscribe(new StoreSubscriber({ store }));
reporter.notify('order.placed', { orderId: 7 });`;

/** Says why there is nothing to show, and what to do about it. */
export function noEvents(site: Site, path: string): Html {
  const { filter } = site;
  if (isEmptyFilter(filter)) {
    const body = html`<p>Events appear here once an application writes them to this database:</p>
      <pre>${FIRST_EVENT}</pre>`;
    return notice('inbox', 'No events yet', !site.isScoped && body);
  }
  const anyTime = { ...filter, since: undefined, before: undefined };
  const canWiden = (filter.since ?? filter.before) !== undefined && !isEmptyFilter(anyTime);
  const body = html`<p>
      Values match whole and by case. <code>*</code> stands for any text, and <code>~</code> means contains. Words alone
      are looked for in names, messages and payloads.
    </p>
    <div class="row">
      ${canWiden && html`<a class="button" href="${linkTo(site, path, anyTime)}">Look at all time</a>`}
      <a class="button" href="${linkTo(site, path, NO_FILTER)}">Clear the filters</a>
    </div>`;
  return notice('search', 'No events match these filters', body);
}

/** `after` is the cursor that led to this page. */
export function pager(site: Site, { next }: Page, after: string | undefined): Html {
  return html`<a class="button" href="${linkTo(site, '/')}" rel="first" ${after === undefined && 'hidden'}>Newest</a>
    ${after !== undefined && html`<a class="button" href="${linkTo(site, '/newer', { than: after })}" rel="prev">Newer</a>`}
    ${next !== undefined && html`<a class="button" href="${linkTo(site, '/', { after: next })}" rel="next">Older</a>`}`;
}

/** The heading of one reference's events, if the filter selects nothing else, with links to their usual parts. */
function timelineHeading(site: Site, { events, next }: Page): Html | undefined {
  const text = searchTextOf(site.filter);
  const [first] = splitTerms(text);
  const [value, ...others] = first?.values ?? [];
  const ref = value?.parts.length === 1 && others.length === 0 ? typedRef(value.text) : undefined;
  if (typeof ref !== 'object') return undefined;
  const [about, actor] = [termFor('about', refToText(ref)), termFor('actor', refToText(ref))];
  const views = Object.entries({ Everything: about, 'What it did': actor, 'What it changed': `${actor} source=model` });
  const typed = text.replace(`${ref.type}#`, `${ref.type}:`);
  if (!views.some(([, terms]) => terms === typed)) return undefined;
  const mayHaveActed =
    typed !== about || next !== undefined || events.some(({ actor: by }) => by?.type === ref.type && by.id === ref.id);
  const choices = views.map(([label, terms]) => ({
    label,
    link: linkTo(site, '/', { ...NO_TERMS, filter: terms }),
    isCurrent: terms === typed,
  }));
  return html`<div class="row timeline">
    <h1><span class="faint">${ref.type}</span> ${shorten(ref.id, 100)}</h1>
    ${mayHaveActed && segments('Parts of the timeline', choices)}
  </div>`;
}

export function eventsPage(site: Site, page: Page, after: string | undefined, offers: readonly Offer[]): Html {
  const { filter } = site;
  const isFirst = after === undefined;
  const title = shorten(searchTextOf(filter), 100) || 'Events';
  const isEmpty = page.events.length === 0;
  const download = (extension: string, label: string): Html =>
    html`<a class="button" href="${linkTo(site, `/export.${extension}`)}" aria-label="Export as ${label}">
      ${icon('download')} ${label}
    </a>`;
  const volume = html`<section class="card volume" aria-label="Volume" ${isEmpty && 'hidden'}>
    ${rangeLinks(site, '/')}
    <div class="chart scripted" data-chart="${linkTo(site, '/chart')}" aria-busy="true"><p>Counting…</p></div>
  </section>`;
  const ended = notice('inbox', 'No older events', html`<p>They may have been purged since the link was made.</p>`);
  return layout(
    site,
    { title, section: 'Events' },
    html`${filterBar(site, '/')} ${timelineHeading(site, page) ?? html`<h1 class="unseen">Events</h1>`}
      ${offerLinks(offers)} ${volume}
      <section class="card" aria-label="Events">
        <header>
          <button class="button live scripted" data-tail="${linkTo(site, '/tail')}" aria-pressed="false">Live</button>
          <span id="tail-status" class="faint" role="status"></span>
          <div class="row push" ${isEmpty && 'hidden'} id="exports">
            ${download('jsonl', 'JSON lines')} ${download('csv', 'CSV')}
          </div>
        </header>
        ${eventTable(site, page.events)} ${isEmpty && (isFirst ? noEvents(site, '/') : ended)}
        <footer ${isEmpty && isFirst && 'hidden'}>
          <span class="faint keys scripted">
            <kbd>j</kbd> <kbd>k</kbd> move · <kbd>Enter</kbd> open · <kbd>/</kbd> search · <kbd>l</kbd> live
          </span>
          <nav id="pager" class="row push" aria-label="Pages">${pager(site, page, after)}</nav>
        </footer>
      </section>`,
  );
}
