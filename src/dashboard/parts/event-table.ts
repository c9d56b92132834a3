import type { Ref, ReportedEvent } from '../../core/index.js';
import { formatTimestamp, timestampToMs } from '../../core/internal-event.js';
import { refToText } from '../../formats/text/ref-text.js';
import { ROLES } from '../../store/events/row.js';
import { eventLink, type Site } from '../site.js';
import { summaryOf } from '../text/event-facts.js';
import { formatDuration, shorten } from '../text/figures.js';
import { type Content, type Html, html } from '../text/markup.js';
import { linkToValue, linkToWhole } from './pick.js';

/** A link to the reference's timeline, over all its roles. */
export function refLink(site: Site, ref: Ref | undefined): Content {
  if (ref === undefined) return undefined;
  const link = linkToWhole(site, 'about', refToText(ref));
  const label = html`<span class="faint">${ref.type}</span> ${ref.id}`;
  return html`<a class="chip" href="${link}" title="The timeline of ${ref.type} ${ref.id}">${label}</a>`;
}

export function nameLink(site: Site, name: string): Html {
  return html`<a class="name" href="${linkToValue(site, 'name', name)}">${shorten(name, 200)}</a>`;
}

export function levelLabel({ level }: Pick<ReportedEvent, 'level'>): Html {
  return html`<span class="level ${level}">${level}</span>`;
}

export function timeLabel({ zone }: Site, timestamp: bigint, withMs = true): Html {
  const ms = timestampToMs(timestamp);
  const { date, day, time } = zone.clock(ms);
  const thisYear = date.slice(0, 4) === zone.clock(Date.now()).date.slice(0, 4);
  const label = html`<span class="faint">${thisYear ? day : date}</span>
    ${thisYear && withMs ? time : time.slice(0, 8)}`;
  const title = `${date} ${time} ${zone.offsetLabel(ms)}`;
  return html`<time datetime="${formatTimestamp(timestamp)}" title="${title}">${label}</time>`;
}

// The narrow layout hides cells with `:empty`, so an empty cell must not contain white space.
const cell = (kind: string, content: Content): Html => html`<td class="${kind}">${content}</td>`;

export function eventRow(site: Site, event: ReportedEvent, isCurrent = false): Html {
  const { id, source, durationMs } = event;
  const cells = [
    cell('when', html`<a data-open href="${eventLink(site, id)}">${timeLabel(site, event.timestamp)}</a>`),
    cell('severity', levelLabel(event)),
    cell('what', html`${nameLink(site, event.name)} <span class="summary">${summaryOf(event)}</span>`),
    ...ROLES.map((role) => cell(`ref ${role}`, refLink(site, event[role]))),
    cell('source', source && html`<a href="${linkToValue(site, 'source', source)}">${source}</a>`),
    cell('took number', durationMs !== undefined && formatDuration(durationMs)),
  ];
  return html`<tr class="${event.level}${isCurrent && ' current'}" data-id="${id}">
    ${cells}
  </tr>`;
}

export function eventTable(site: Site, events: readonly ReportedEvent[], currentId?: string): Html {
  return html`<table class="events" ${events.length === 0 && 'hidden'}>
    <thead>
      <tr>
        <th class="when" title="${site.zone.name}">Time (${site.zone.name})</th>
        <th class="severity">Level</th>
        <th>Event</th>
        <th class="ref actor">Actor</th>
        <th class="ref target">Target</th>
        <th class="ref group">Group</th>
        <th class="source">Source</th>
        <th class="took number">Duration</th>
      </tr>
    </thead>
    <tbody>
      ${events.map((event) => eventRow(site, event, event.id === currentId))}
    </tbody>
  </table>`;
}
