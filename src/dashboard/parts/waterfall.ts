import type { ReportedEvent } from '../../core/index.js';
import type { EventTree } from '../../store/api/store.js';
import { eventLink, type Site } from '../site.js';
import { summaryOf } from '../text/event-facts.js';
import { countOf, formatDuration, percentOf } from '../text/figures.js';
import { type Html, html } from '../text/markup.js';
import { linkToWhole } from './pick.js';

const DEEPEST_INDENT = 10;
const MIN_BAR_SHARE = 0.003;

interface Step {
  readonly event: ReportedEvent;
  readonly depth: number;
}

function stepsOf({ event, children }: EventTree, depth: number): Step[] {
  return [{ event, depth }, ...children.flatMap((child) => stepsOf(child, depth + 1))];
}

/** Draws a tree of events on a time axis. A timed event's timestamp is its end, so its bar extends backwards. */
export function waterfall(site: Site, tree: EventTree, currentId: string): Html {
  const steps = stepsOf(tree, 0);
  const endOf = ({ timestamp }: ReportedEvent): number => Number(timestamp - tree.event.timestamp) / 1e6;
  const startOf = (event: ReportedEvent): number => endOf(event) - Math.max(0, event.durationMs ?? 0);
  const origin = Math.min(...steps.map(({ event }) => startOf(event)));
  const span = Math.max(...steps.map(({ event }) => endOf(event))) - origin;

  const rows = steps.map(({ event, depth }) => {
    const { id, name, level, durationMs } = event;
    const x = percentOf(startOf(event) - origin, span);
    const mark =
      durationMs === undefined
        ? html`<circle cx="${x}" cy="6" r="3.5" />`
        : html`<rect
            x="${x}"
            width="${percentOf(Math.max(durationMs, span * MIN_BAR_SHARE), span)}"
            y="1"
            height="10"
            rx="2"
          />`;
    const indent = Array.from({ length: Math.min(depth, DEEPEST_INDENT) }, () => html`<span class="indent"></span>`);
    const dot = html`<span class="level ${level}" role="img" aria-label="${level}"></span>`;
    return html`<tr class="${level}" ${id === currentId && html`aria-current="true"`}>
      <td>
        ${indent}${dot}<a class="name" data-open href="${eventLink(site, id)}">${name}</a>
        <span class="summary">${summaryOf(event)}</span>
      </td>
      <td>
        <svg role="img">
          <title>Starts at ${formatDuration(startOf(event) - origin)}</title>
          <line x2="100%" y1="6" y2="6" />
          ${mark}
        </svg>
      </td>
      <td class="number took">${durationMs !== undefined && formatDuration(durationMs)}</td>
    </tr>`;
  });
  const childrenLink = linkToWhole(site, 'parent', currentId);
  const children = html`<a class="link push" href="${childrenLink}">List this event’s children</a>`;
  const scale = [0, span / 2, span].map((ms) => html`<span>${formatDuration(ms)}</span>`);
  return html`<section class="card" aria-label="Waterfall">
    <header>
      <h2>Waterfall</h2>
      <span class="faint">${countOf(steps.length, 'event')}${tree.truncated && ' of a larger tree'}</span>
      ${tree.truncated && children}
    </header>
    <table class="waterfall">
      <thead>
        <tr>
          <th class="step">Event</th>
          <th><div class="scale">${scale}</div></th>
          <th class="number took">Duration</th>
        </tr>
      </thead>
      <tbody>
        ${rows}
      </tbody>
    </table>
  </section>`;
}
