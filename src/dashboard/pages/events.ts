import type { Page } from '../../store/query-api.js';
import { type Filter, isEmptyFilter } from '../data/filter.js';
import { eventTable } from '../parts/event-table.js';
import { filterBar, rangeLinks } from '../parts/filter-bar.js';
import { icon } from '../parts/icons.js';
import { layout } from '../parts/layout.js';
import { notice } from '../parts/notice.js';
import { linkTo, type Site } from '../site.js';
import { type Html, html } from '../text/markup.js';

export const PAGE_SIZE = 50;

const FIRST_EVENT = `import { reporter } from 'eventrail';
import { PrismaSubscriber } from 'eventrail/prisma';

reporter.subscribe(new PrismaSubscriber({ store }));
reporter.notify('order.placed', { orderId: 7 });`;

/** Says why there is nothing to show, and what to do about it. */
export function noEvents(site: Site, path: string, filter: Filter): Html {
  if (isEmptyFilter(filter)) {
    const body = html`<p>Events appear here once an application writes them to this database:</p>
      <pre>${FIRST_EVENT}</pre>`;
    return notice('inbox', 'No events yet', body);
  }
  const anyTime = { ...filter, since: undefined, before: undefined };
  const canWiden = (filter.since ?? filter.before) !== undefined && !isEmptyFilter(anyTime);
  const body = html`<p>
      Names, references and tags match whole and by case. In a name, <code>*</code> stands for any text.
    </p>
    <div class="row">
      ${canWiden && html`<a class="button" href="${linkTo(site, path, anyTime)}">Look at all time</a>`}
      <a class="button" href="${linkTo(site, path)}">Clear the filters</a>
    </div>`;
  return notice('search', 'No events match these filters', body);
}

/** The "Newest" and "Older" links. */
export function pager(site: Site, filter: Filter, { next }: Page, isFirst: boolean): Html {
  return html`<a class="button" href="${linkTo(site, '/', filter)}" rel="first" ${isFirst && 'hidden'}>Newest</a>
    ${next !== undefined && html`<a class="button" href="${linkTo(site, '/', { ...filter, after: next })}" rel="next">Older</a>`}`;
}

export function eventsPage(site: Site, filter: Filter, page: Page, isFirst: boolean): Html {
  const title = filter.group ?? filter.target ?? filter.actor ?? filter.name ?? 'Events';
  const isEmpty = page.events.length === 0;
  const download = (extension: string, label: string): Html =>
    html`<a class="button" href="${linkTo(site, `/export.${extension}`, filter)}" aria-label="Export as ${label}">
      ${icon('download')} ${label}
    </a>`;
  const volume = html`<section class="card volume" aria-label="Volume">
    ${rangeLinks(site, '/', filter)}
    <div class="chart scripted" data-chart="${linkTo(site, '/chart', filter)}" aria-busy="true"><p>Counting…</p></div>
  </section>`;
  const ended = notice('inbox', 'No older events', html`<p>They may have been purged since the link was made.</p>`);
  return layout(
    site,
    { title, section: 'Events', filter },
    html`<h1 class="unseen">Events</h1>
      ${filterBar(site, '/', filter)} ${!isEmpty && volume}
      <section class="card" aria-label="Events">
        <header>
          <button class="button live scripted" data-tail="${linkTo(site, '/tail', filter)}" aria-pressed="false">
            Live
          </button>
          <span id="tail-status" class="faint" role="status"></span>
          <div class="row push" ${isEmpty && 'hidden'} id="exports">
            ${download('jsonl', 'JSON lines')} ${download('csv', 'CSV')}
          </div>
        </header>
        ${eventTable(site, page.events)} ${isEmpty && (isFirst ? noEvents(site, '/', filter) : ended)}
        <footer ${isEmpty && isFirst && 'hidden'}>
          <span class="faint keys scripted">
            <kbd>j</kbd> <kbd>k</kbd> move · <kbd>Enter</kbd> open · <kbd>/</kbd> search · <kbd>l</kbd> live
          </span>
          <nav id="pager" class="row push" aria-label="Pages">${pager(site, filter, page, isFirst)}</nav>
        </footer>
      </section>`,
  );
}
