import type { JsonObject, ReportedEvent } from '../../core/event/event.js';
import { eventToJson } from '../../formats/json/event-json.js';
import { formatTimestamp, timestampToMs } from '../../core/event/timestamp.js';
import type { Page } from '../../store/query-api.js';
import type { EventTree } from '../../store/store-api.js';
import { errorCard } from '../parts/error-card.js';
import { eventTable, levelLabel, nameLink, refLink } from '../parts/event-table.js';
import { icon } from '../parts/icons.js';
import { layout } from '../parts/layout.js';
import { valueTree } from '../parts/value-tree.js';
import { waterfall } from '../parts/waterfall.js';
import { eventLink, linkTo, type Site } from '../site.js';
import { isErrorValue, requestIdOf } from '../text/event-facts.js';
import { countOf, formatDuration } from '../text/figures.js';
import { type Content, type Html, html } from '../text/markup.js';

export interface EventDetails {
  readonly event: ReportedEvent;
  readonly parent: ReportedEvent | undefined;
  readonly family: EventTree;
  /** The first events of the same request. */
  readonly request: Page | undefined;
}

function card(title: string, body: Content): Html {
  return html`<section class="card" aria-label="${title}">
    <header><h2>${title}</h2></header>
    <div class="pad">${body}</div>
  </section>`;
}

function values(fields: JsonObject): Html {
  return Object.keys(fields).length === 0 ? html`<span class="faint">None</span>` : valueTree(fields);
}

function tagLinks(site: Site, tags: JsonObject): Content {
  const links = Object.entries(tags).map(([key, value]) => {
    const text = typeof value === 'string' ? value : JSON.stringify(value);
    const tag = value === true || typeof value === 'object' ? key : `${key}=${text}`;
    const label = value === true ? key : html`<span class="faint">${key}</span> ${text}`;
    return html`<a class="chip" href="${linkTo(site, '/', { tag })}" title="${key}: ${text}">${label}</a>`;
  });
  return links.length > 0 && html`<div class="row">${links}</div>`;
}

function facts(site: Site, { event, parent }: EventDetails): Html {
  const { source, parentId, sourceLocation: place } = event;
  const requestId = requestIdOf(event);
  const rows: Record<string, Content> = {
    Actor: refLink(site, 'actor', event.actor),
    Target: refLink(site, 'target', event.target),
    Group: refLink(site, 'group', event.group),
    Source: source && html`<a class="link" href="${linkTo(site, '/', { source })}">${source}</a>`,
    Tags: tagLinks(site, event.tags),
    Parent: parent
      ? html`<a class="link" href="${eventLink(site, parent.id)}">${parent.name}</a>`
      : parentId &&
        html`<a class="link" href="${linkTo(site, '/', { parent: parentId })}"><code>${parentId}</code></a>
          <span class="faint">is still running, or was not stored</span>`,
    Request:
      requestId && html`<a class="link" href="${linkTo(site, '/', { requestId })}"><code>${requestId}</code></a>`,
    'Call site':
      place && html`<code>${place.filepath}:${place.lineno}</code> <span class="faint">${place.label}</span>`,
    Time: html`<code>${formatTimestamp(event.timestamp)}</code>`,
    Id: html`<code>${event.id}</code>`,
  };
  const filled = Object.entries(rows).filter(([, value]) => value);
  return html`<dl class="facts">
    ${filled.map(
      ([label, value]) =>
        html`<dt>${label}</dt>
          <dd>${value}</dd>`,
    )}
  </dl>`;
}

function sameRequest(site: Site, { event, request }: EventDetails): Content {
  if (request === undefined || request.events.every(({ id }) => id === event.id)) return undefined;
  const link = linkTo(site, '/', { requestId: requestIdOf(event) });
  const extent = (request.next === undefined ? '' : 'the first ') + countOf(request.events.length, 'event');
  return html`<section class="card" aria-label="Same request">
    <header>
      <h2>Same request</h2>
      <span class="faint">${extent}, oldest first</span>
      <a class="link push" href="${link}">Open in Events</a>
    </header>
    ${eventTable(site, request.events, event.id)}
  </section>`;
}

export function eventPage(site: Site, details: EventDetails): Html {
  const { event, family } = details;
  const { error, ...others } = event.payload;
  const failed = isErrorValue(error);
  const ms = timestampToMs(event.timestamp);
  const { date, time } = site.zone.clock(ms);
  return layout(
    site,
    { title: event.name, section: 'Events' },
    html`<div class="heading">
        <div class="row">
          <h1>${nameLink(site, event.name)}</h1>
          ${levelLabel(event)}
          <span class="faint">${date} ${time} ${site.zone.offsetLabel(ms)}</span>
          ${event.durationMs !== undefined && html`<span class="faint">took ${formatDuration(event.durationMs)}</span>`}
          <input id="json" type="hidden" value="${eventToJson(event)}" />
          <button class="button push scripted" data-copy="#json">${icon('copy')}<span>Copy as JSON</span></button>
        </div>
        ${event.message && html`<p>${event.message}</p>`}
      </div>
      <div class="columns">
        <div class="stack">
          ${failed && errorCard(error)} ${card('Payload', values(failed ? others : event.payload))}
          ${family.children.length > 0 && waterfall(site, family, event.id)}
        </div>
        <div class="stack">${card('Details', facts(site, details))} ${card('Context', values(event.context))}</div>
      </div>
      ${sameRequest(site, details)}`,
  );
}
