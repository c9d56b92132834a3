import type { Level } from '../../core/index.js';
import { LEVELS, msToTimestamp } from '../../core/internal-event.js';
import type { TimeRange } from '../../filters/terms.js';
import { DAY_MS } from '../../filters/time.js';
import { type Column, roundStep, type Steps, type Volume } from '../data/volume.js';
import { linkTo, type Site } from '../site.js';
import { countOf, formatCount, formatShortCount, percentOf } from '../text/figures.js';
import { type Html, html } from '../text/markup.js';
import { timeForUrl } from '../text/time-text.js';

export const TOP = 6;
export const BASELINE = 90;
// The minimum bar height, so that one error among ten thousand events is still visible.
const MIN_BAR_HEIGHT = 1.5;
const MAX_TICKS = 9;

/** A round number at or above `count`, whose half is round too. */
export function ceilingOf(count: number): number {
  const unit = 10 ** Math.floor(Math.log10(Math.max(count, 1)));
  const rounds = [1, 1.2, 1.6, 2, 3, 4, 5, 6, 8].map((times) => times * unit);
  return rounds.find((round) => round >= count && round % 2 === 0) ?? 10 * unit;
}

function tickLabel({ zone }: Site, ms: number, gapMs: number, isFirst: boolean): string {
  const { date, day, time } = zone.clock(ms);
  if (gapMs >= DAY_MS) return gapMs > 14 * DAY_MS ? date : day;
  if (time === '00:00:00.000') return day;
  const clock = time.slice(0, gapMs < 1000 ? 12 : gapMs < 60_000 ? 8 : 5);
  return isFirst ? `${day} ${clock}` : clock;
}

export function valueAxis(floor: number, ceiling: number, format: (value: number) => string): Html[] {
  return [0, 0.5, 1].flatMap((part) => {
    const y = BASELINE - part * (BASELINE - TOP);
    return [
      html`<line x2="100%" y1="${y}" y2="${y}" />`,
      html`<text class="count" x="-7" y="${y + 4}">${format(floor + part * (ceiling - floor))}</text>`,
    ];
  });
}

export function timeAxis(site: Site, { firstMs, stepMs, count }: Steps): Html[] {
  const gapMs = roundStep((ms) => ms % stepMs === 0 && (count * stepMs) / ms <= MAX_TICKS).stepMs;
  const isRound = (ms: number): boolean => Math.round((ms + site.zone.offsetMs(ms)) / stepMs) % (gapMs / stepMs) === 0;
  return Array.from({ length: count }, (_, at) => ({ startMs: firstMs + at * stepMs, part: at / count }))
    .filter(({ startMs, part }) => isRound(startMs) && part > 0.03 && part < 0.95)
    .flatMap(({ startMs, part }, at) => {
      const x = percentOf(part, 1);
      const label = tickLabel(site, startMs, gapMs, at === 0);
      return [
        html`<line x1="${x}" x2="${x}" y1="${BASELINE}" y2="${BASELINE + 4}" />`,
        html`<text class="${at % 3 > 0 && 'minor'}" x="${x}" y="${BASELINE + 17}">${label}</text>`,
      ];
    });
}

/** The most severe level is at the bottom, where columns are easiest to compare. */
function stack({ levels }: Column, at: number, of: number, ceiling: number): Html[] {
  let y = BASELINE;
  return LEVELS.toReversed()
    .filter((level) => levels[level] > 0)
    .map((level) => {
      const height = Math.max(MIN_BAR_HEIGHT, (levels[level] / ceiling) * (BASELINE - TOP));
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
export function chart(site: Site, range: TimeRange, volume: Volume | undefined): Html {
  if (volume === undefined) return html`<p>No events to chart.</p>`;
  const { columns, step, stepMs } = volume;
  const ceiling = ceilingOf(Math.max(...columns.map(({ count }) => count)));
  const lastFilled = columns.findLast(({ count }) => count > 0);

  const bars = columns.map((column, at) => {
    const { startMs, count, levels } = column;
    if (count === 0) return undefined;
    const [start, end] = [msToTimestamp(startMs), msToTimestamp(startMs + stepMs)];
    const since = timeForUrl(range.since !== undefined && range.since > start ? range.since : start);
    const before = timeForUrl(range.before !== undefined && range.before < end ? range.before : end);
    const { date, time } = site.zone.clock(startMs);
    const parts = LEVELS.filter((level) => levels[level] > 0).map((level) => `${formatCount(levels[level])} ${level}`);
    return html`<a href="${linkTo(site, '/', { since, before })}" tabindex="${column === lastFilled ? 0 : -1}">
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
    const link = linkTo(site, '/', { level });
    const label = `${formatCount(totalOf(level))} ${level}`;
    return html`<a class="level ${level}" href="${link}" title="Show ${level} and above">${label}</a>`;
  });
  return html`<header>
      <h2>${countOf(total, 'event')}</h2>
      ${legend}<span class="faint">${step} per column</span>
    </header>
    <div class="plot">
      <svg role="group" aria-label="Events over time. Choose a column to narrow the time.">
        ${valueAxis(0, ceiling, formatShortCount)}${timeAxis(site, volume)}${bars}
      </svg>
    </div>`;
}
