import { msToTimestamp } from '../../core/internal-event.js';
import type { DeadLetter, OutboxStatus } from '../../store/api/store.js';
import { timeLabel } from '../parts/event-table.js';
import { layout } from '../parts/layout.js';
import { notice } from '../parts/notice.js';
import { plainTable } from '../parts/plain-table.js';
import { eventLink, linkTo, type Site } from '../site.js';
import { formatCount, formatDuration, shorten } from '../text/figures.js';
import { type Content, type Html, html } from '../text/markup.js';

const SET_UP = `await store.handle('welcome-mail', 'user.signed_up', sendWelcome);`;

const page = (site: Site, title: string, about: string, action: Content, body: Content): Html =>
  layout(
    site,
    { title, section: 'Outbox' },
    html`<div class="row">
        <div class="heading">
          <h1>${title}</h1>
          <p>${about}</p>
        </div>
        ${action}
      </div>
      <section class="card" aria-label="${title}">${body}</section>`,
  );

export function outboxPage(site: Site, statuses: readonly OutboxStatus[]): Html {
  const row = ({ name, kind, filter, backlog, oldestAgeMs, deadLetters, lastError }: OutboxStatus): Html => {
    const dead = html`<a class="bad" data-open href="${linkTo(site, '/outbox/failed', { of: name })}"
      >${formatCount(deadLetters)}</a
    >`;
    return html`<tr>
      <td>
        <code>${name}</code> <span class="chip">${kind}</span><br /><span class="faint">${filter || 'All events'}</span>
      </td>
      <td class="number">${formatCount(backlog)}</td>
      <td class="number">${backlog > 0 && formatDuration(oldestAgeMs)}</td>
      <td class="number">${deadLetters > 0 ? dead : 0}</td>
      <td>${lastError}</td>
    </tr>`;
  };
  const head = html`<th>Name</th>
    <th class="number">Backlog</th>
    <th class="number">Oldest</th>
    <th class="number">Dead letters</th>
    <th>Last error</th>`;
  const isFine = ({ backlog, deadLetters }: OutboxStatus): number => Number(backlog + deadLetters === 0);
  const rows = statuses.toSorted((a, b) => isFine(a) - isFine(b)).map(row);
  const body =
    rows.length > 0
      ? plainTable(head, rows)
      : notice('inbox', 'No handlers or destinations yet', html`<pre>${SET_UP}</pre>`);
  return page(site, 'Outbox', 'What each handler and destination has yet to get.', undefined, body);
}

export function deadLettersPage(
  site: Site,
  name: string,
  letters: readonly DeadLetter[],
  next: string | undefined,
): Html {
  const button = (action: string, label: string, kind: string, id?: string): Html =>
    html`<form method="post" class="push" action="${linkTo(site, `/outbox/${action}`)}">
      <input type="hidden" name="of" value="${name}" />
      ${id !== undefined && html`<input type="hidden" name="id" value="${id}" />`}
      <button class="button ${kind}">${label}</button>
    </form>`;
  const row = ({ id, event, error, attempts, failedAt }: DeadLetter): Html =>
    html`<tr>
      <td>
        ${event ? html`<a class="name" data-open href="${eventLink(site, id)}">${shorten(event.name, 200)}</a>` : 'A deleted event'}
        <br />${timeLabel(site, msToTimestamp(failedAt.getTime()), false)}
      </td>
      <td class="number">${attempts}</td>
      <td>${error}</td>
      <td class="settle">
        <div class="row">
          ${button('retry', 'Retry', 'quiet', id)}${button('discard', 'Discard', 'quiet danger', id)}
        </div>
      </td>
    </tr>`;
  const head = html`<th>Event</th>
    <th class="number">Attempts</th>
    <th>Last error</th>
    <th class="settle" aria-label="Actions"></th>`;
  const more =
    next &&
    html`<footer>
      <a class="link" href="${linkTo(site, '/outbox/failed', { of: name, after: next })}">Later ones</a>
    </footer>`;
  const body =
    letters.length > 0 ? [plainTable(head, letters.map(row)), more] : notice('inbox', 'No dead letters', undefined);
  const about = 'Retry sends an event again. Discard drops the dead letter, and keeps the event.';
  return page(
    site,
    `Dead letters of ${name}`,
    about,
    letters.length > 0 && button('retry', 'Retry all', 'primary'),
    body,
  );
}
