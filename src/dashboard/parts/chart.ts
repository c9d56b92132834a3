import { type Level, LEVELS } from '../../core/levels.js';
import { countOf, formatCount, formatShortCount, percentOf } from '../figures.js';
import { type Filter, rangeOf } from '../filter.js';
import { type Html, html } from '../markup.js';
import { linkTo, type Site } from '../site.js';
import { nanoseconds, timeForUrl } from '../time-text.js';
import type { Column, Volume } from '../volume.js';

const TOP = 6;
const BASELINE = 90;
// One error among ten thousand events still has to be seen.
const THINNEST = 1.5;
const DAY_MS = 86_400_000;

/** A round number at or above `count`, whose half is round too. */
function ceilingOf(count: number): number {
  const unit = 10 ** Math.floor(Math.log10(Math.max(count, 1)));
  return Math.max(2, unit * ([1, 2, 4, 6, 8].find((times) => times * unit >= count) ?? 10));
}

function tickLabel({ zone }: Site, ms: number, stepMs: number): string {
  const { date, day, time } = zone.clock(ms);
  if (stepMs >= DAY_MS) return stepMs > 2 * DAY_MS ? date : day;
  if (stepMs < 60_000) return time.slice(0, stepMs < 1000 ? 12 : 8);
  return `${day} ${time.slice(0, 5)}`;
}

function axes(site: Site, { columns, stepMs }: Volume, ceiling: number): Html[] {
  const counts = [0, 0.5, 1].map((part) => {
    const y = BASELINE - part * (BASELINE - TOP);
    return html`<line x2="100%" y1="${y}" y2="${y}" /><text x="-7" y="${y + 4}" text-anchor="end"
        >${formatShortCount(part * ceiling)}</text
      >`;
  });
  const every = [1, 2, 5, 6, 10, 12, 15, 20].find((gap) => columns.length / gap <= 6) ?? 20;
  const isRound = (ms: number): boolean => Math.round((ms + site.zone.offsetMs(ms)) / stepMs) % every === 0;
  const times = columns
    .map(({ startMs }, at) => ({ startMs, part: at / columns.length }))
    .filter(({ startMs, part }) => isRound(startMs) && part < 0.94)
    .map(({ startMs, part }, at) => {
      const x = percentOf(part, 1);
      const label = html`<text x="${x}" y="${BASELINE + 17}" text-anchor="middle"
        >${tickLabel(site, startMs, stepMs)}</text
      >`;
      return html`<g class="${at % 2 === 1 && 'minor'}"
        ><line x1="${x}" x2="${x}" y1="${BASELINE}" y2="${BASELINE + 4}" />${label}</g
      >`;
    });
  return [...counts, ...times];
}

/** The gravest level lies at the bottom, where columns are easiest to compare. */
function stack({ levels }: Column, at: number, of: number, ceiling: number): Html[] {
  let y = BASELINE;
  return LEVELS.toReversed()
    .filter((level) => levels[level] > 0)
    .map((level) => {
      const height = Math.max(THINNEST, (levels[level] / ceiling) * (BASELINE - TOP));
      y -= height;
      return html`<rect
        class="${level}"
        x="${percentOf(at + 0.09, of)}"
        width="${percentOf(0.82, of)}"
        y="${y.toFixed(2)}"
        height="${height.toFixed(2)}"
      />`;
    });
}

/** Volume by level. Each column links to its own span of time. */
export function chart(site: Site, filter: Filter, volume: Volume | undefined): Html {
  if (volume === undefined) return html`<p>No events to chart.</p>`;
  const { columns, step, stepMs } = volume;
  const range = rangeOf(filter, site.zone);
  const ceiling = ceilingOf(Math.max(...columns.map(({ count }) => count)));
  const lastFilled = columns.findLast(({ count }) => count > 0);

  const bars = columns.map((column, at) => {
    const { startMs, count, levels } = column;
    if (count === 0) return undefined;
    const [start, end] = [nanoseconds(startMs), nanoseconds(startMs + stepMs)];
    const since = timeForUrl(range.since !== undefined && range.since > start ? range.since : start);
    const before = timeForUrl(range.before !== undefined && range.before < end ? range.before : end);
    const { date, time } = site.zone.clock(startMs);
    const parts = LEVELS.filter((level) => levels[level] > 0).map((level) => `${formatCount(levels[level])} ${level}`);
    return html`<a
      href="${linkTo(site, '/', { ...filter, since, before })}"
      tabindex="${column === lastFilled ? 0 : -1}"
    >
      <title>${date} ${time.replace('.000', '')} ${site.zone.offsetLabel(startMs)}, ${step}: ${parts.join(', ')}</title>
      <rect
        class="hit"
        x="${percentOf(at, columns.length)}"
        width="${percentOf(1, columns.length)}"
        height="${BASELINE}"
      />
      ${stack(column, at, columns.length, ceiling)}
    </a>`;
  });

  const totalOf = (level: Level): number => columns.reduce((sum, { levels }) => sum + levels[level], 0);
  const total = columns.reduce((sum, { count }) => sum + count, 0);
  const legend = LEVELS.filter((level) => totalOf(level) > 0).map((level) => {
    const link = linkTo(site, '/', { ...filter, level });
    return html`<a class="level ${level}" href="${link}" title="Show ${level} and above"
      >${formatCount(totalOf(level))} ${level}</a
    >`;
  });
  return html`<header>
      <h2>${countOf(total, 'event')}</h2>
      ${legend}<span class="faint">${step} a column</span>
    </header>
    <div class="plot">
      <svg role="group" aria-label="Events over time. Choose a column to narrow the time.">
        ${axes(site, volume, ceiling)}${bars}
      </svg>
    </div>`;
}
