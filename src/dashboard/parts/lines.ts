import { textOf } from '../../filters/compare.js';
import type { Line } from '../data/breakdown.js';
import type { Steps } from '../data/volume.js';
import type { Site } from '../site.js';
import { percentOf, shorten } from '../text/figures.js';
import { type Html, html } from '../text/markup.js';
import { BASELINE, ceilingOf, timeAxis, TOP, valueAxis } from './chart.js';

/** `ceilingOf` for a figure that may be under 1. */
const roundUp = (figure: number): number =>
  figure <= 0 ? 0 : figure < 1 ? ceilingOf(figure * 1e6) / 1e6 : ceilingOf(figure);

/** One measure over time, with a line for each value. */
export function lineChart(
  site: Site,
  steps: Steps,
  lines: readonly Line[],
  format: (figure: number, isShort: boolean) => string,
): Html {
  const all = lines.flatMap(({ figures }) => figures.filter((figure) => figure !== null));
  const floor = 0 - roundUp(-Math.min(...all));
  const ceiling = roundUp(Math.max(...all)) || (floor < 0 ? 0 : 2);
  const xOf = (at: number): string => percentOf(at + 0.5, steps.count);
  const yOf = (figure: number): string =>
    (BASELINE - ((figure - floor) / (ceiling - floor)) * (BASELINE - TOP)).toFixed(2);
  const labels = lines.map(({ value }) => shorten(textOf(value), 40));
  const drawn = lines.map(({ figures }, series) => {
    // A polyline cannot take percentages.
    const parts = figures.map((figure, at) => {
      if (figure === null) return undefined;
      const before = figures[at - 1] ?? null;
      const { date, time } = site.zone.clock(steps.firstMs + at * steps.stepMs);
      return html`${before !== null && html`<line x1="${xOf(at - 1)}" y1="${yOf(before)}" x2="${xOf(at)}" y2="${yOf(figure)}" />`}
        <circle cx="${xOf(at)}" cy="${yOf(figure)}" r="1.5"
          ><title>${labels[series]}, ${date} ${time.replace('.000', '')}: ${format(figure, false)}</title></circle
        >`;
    });
    return html`<g class="series s${series}">${parts}</g>`;
  });
  return html`<div class="chart lines">
    <header>
      ${labels.map((label, series) => html`<span class="level s${series}">${label}</span>`)}
      <span class="faint">${steps.step} per point</span>
    </header>
    <div class="plot">
      <svg role="img" aria-label="The first values over time">
        ${valueAxis(floor, ceiling, (figure) => format(figure, true))}${timeAxis(site, steps)}${drawn}
      </svg>
    </div>
  </div>`;
}
