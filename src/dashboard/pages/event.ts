import type { JsonObject, ReportedEvent } from '../../core/index.js';
import { formatTimestamp, timestampToMs } from '../../core/internal-event.js';
import { errorIn, isJsonObject, originOf } from '../../core/internal-secrets.js';
import { textOf } from '../../filters/compare.js';
import { pathField, requestIdOf, type Section } from '../../filters/fields.js';
import { fingerprintOf } from '../../filters/fingerprint.js';
import { refToText } from '../../formats/text/ref-text.js';
import type { Page } from '../../store/api/query.js';
import type { EventTree } from '../../store/api/store.js';
import type { Role } from '../../store/events/row.js';
import { changeTable } from '../parts/change-table.js';
import { errorCard } from '../parts/error-card.js';
import { eventTable, levelLabel, refLink } from '../parts/event-table.js';
import { filterBar } from '../parts/filter-bar.js';
import { icon } from '../parts/icons.js';
import { layout } from '../parts/layout.js';
import { excludeLink, linkToWhole, pick } from '../parts/pick.js';
import { valueTree } from '../parts/value-tree.js';
import { waterfall } from '../parts/waterfall.js';
import { eventLink, type Site } from '../site.js';
import { countOf, formatDuration, shorten } from '../text/figures.js';
import { type Content, type Html, html } from '../text/markup.js';
import { termFor } from '../../filters/term-text.js';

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

function values(site: Site, section: Section, fields: JsonObject): Html {
  return Object.keys(fields).length === 0 ? html`<span class="faint">None</span>` : valueTree(site, section, fields);
}

function tagLinks(site: Site, tags: JsonObject): Content {
  const links = Object.entries(tags).map(([key, value]) => {
    const label = value === true ? key : html`<span class="faint">${key}</span> ${textOf(value)}`;
    return pick(site, termFor(pathField('tags', [key]).name, value), label, 'chip');
  });
  return links.length > 0 && html`<div class="row">${links}</div>`;
}

function facts(site: Site, { event, parent }: EventDetails): Html {
  const { source, parentId, sourceLocation: place } = event;
  const requestId = requestIdOf(event);
  const refFact = (role: Role): Content => {
    const ref = event[role];
    return (
      ref && html`<span class="pick">${refLink(site, ref)}${excludeLink(site, termFor(role, refToText(ref)))}</span>`
    );
  };
  const [origin, fingerprint] = [originOf(event), fingerprintOf(event)];
  const rows: Record<string, Content> = {
    Actor: refFact('actor'),
    Target: refFact('target'),
    Group: refFact('group'),
    Source: source && pick(site, termFor('source', source), source, 'link'),
    Tags: tagLinks(site, event.tags),
    Parent: parent
      ? html`<a class="link" href="${eventLink(site, parent.id)}">${parent.name}</a>`
      : parentId &&
        html`<a class="link" href="${linkToWhole(site, 'parent', parentId)}"><code>${parentId}</code></a>
          <span class="faint">is still running, or was not stored</span>`,
    Request: requestId && pick(site, termFor('requestId', requestId), html`<code>${requestId}</code>`, 'link'),
    Origin: errorIn(event) && origin && pick(site, termFor('origin', origin), html`<code>${origin}</code>`, 'link'),
    Fingerprint:
      fingerprint && pick(site, termFor('fingerprint', fingerprint), html`<code>${fingerprint}</code>`, 'link'),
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
  const link = linkToWhole(site, 'requestId', requestIdOf(event) ?? '');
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
  const { changes } = event.payload;
  const error = errorIn(event);
  const errorKey = error && (error === event.payload.error ? 'error' : 'err');
  const changed =
    ['model', 'interceptor'].includes(event.source ?? '') && isJsonObject(changes) && Object.keys(changes).length > 0;
  const others = Object.fromEntries(
    Object.entries(event.payload).filter(([key]) => key !== errorKey && !(changed && key === 'changes')),
  );
  const payload = (!changed || Object.keys(others).length > 0) && card('Payload', values(site, 'payload', others));
  const ms = timestampToMs(event.timestamp);
  const { date, time } = site.zone.clock(ms);
  return layout(
    site,
    { title: event.name, section: 'Events' },
    html`${filterBar(site, '/')}
      <div class="heading">
        <div class="row">
          <h1>${pick(site, termFor('name', event.name), shorten(event.name, 200), 'name')}</h1>
          ${pick(site, `level=${event.level}`, levelLabel(event))}
          <span class="faint">${date} ${time} ${site.zone.offsetLabel(ms)}</span>
          ${event.durationMs !== undefined && html`<span class="faint">took ${formatDuration(event.durationMs)}</span>`}
          <input id="json" type="hidden" value="${JSON.stringify(event)}" />
          <button class="button push scripted" data-copy="#json">${icon('copy')}<span>Copy as JSON</span></button>
        </div>
        ${event.message && html`<p>${pick(site, termFor('message', event.message), event.message)}</p>`}
      </div>
      <div class="columns">
        <div class="stack">
          ${error && errorKey && errorCard(site, error, errorKey)} ${changed && changeTable(site, changes)} ${payload}
          ${family.children.length > 0 && waterfall(site, family, event.id)}
        </div>
        <div class="stack">
          ${card('Details', facts(site, details))} ${card('Context', values(site, 'context', event.context))}
        </div>
      </div>
      ${sameRequest(site, details)}`,
  );
}
