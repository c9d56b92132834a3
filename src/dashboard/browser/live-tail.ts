import type { TailMessages } from '../data/messages.js';
import { loadChart } from './chart.js';
import { findElement, findElements, getElement } from './dom.js';

const MAX_ROWS = 300;
const CHART_RELOAD_DELAY_MS = 10_000;

let connection: EventSource | undefined;
let chartTimer: number | undefined;

const tableBody = (): HTMLTableSectionElement => getElement('.events tbody', HTMLTableSectionElement);
const isLive = (button: HTMLButtonElement): boolean => button.getAttribute('aria-pressed') === 'true';

function showStatus(text: string): void {
  getElement('#tail-status', HTMLElement).textContent = text;
}

/** Once there are rows, replaces the "no events" notice with the table, the export links and the footer. */
function revealTable(): void {
  if (tableBody().rows.length === 0) return;
  document.querySelector('.notice')?.remove();
  for (const part of findElements('.events, #exports, .card > footer', HTMLElement)) part.hidden = false;
}

function showPage({ rows, pager }: TailMessages['page']): void {
  tableBody().innerHTML = rows.join('');
  getElement('#pager', HTMLElement).innerHTML = pager;
  revealTable();
}

function addRows({ rows }: TailMessages['rows']): void {
  const body = tableBody();
  const shownIds = new Set([...body.rows].map((row) => row.dataset.id));
  const parsed = document.createElement('tbody');
  parsed.innerHTML = rows.join('');
  const newRows = [...parsed.rows].filter((row) => !shownIds.has(row.dataset.id));
  for (const row of newRows) row.classList.add('fresh');
  body.prepend(...newRows);
  if (body.rows.length > MAX_ROWS) {
    while (body.rows.length > MAX_ROWS) body.deleteRow(-1);
    // The "Older" link would now skip the rows that were just removed.
    document.querySelector('[rel=next]')?.remove();
    getElement('[rel=first]', HTMLElement).hidden = false;
  }
  revealTable();
  chartTimer ??= setTimeout(() => void loadChart().then(() => (chartTimer = undefined)), CHART_RELOAD_DELAY_MS);
}

function onMessage<Name extends keyof TailMessages>(
  source: EventSource,
  name: Name,
  handle: (data: TailMessages[Name]) => void,
): void {
  source.addEventListener(name, ({ data }: MessageEvent<string>) => handle(JSON.parse(data) as TailMessages[Name]));
}

/** Closes the connection, and opens a new one if Live is on and the tab is visible. */
function updateConnection(button: HTMLButtonElement): void {
  connection?.close();
  // A browser opens at most six connections to a host, so a background tab does not keep one.
  if (!isLive(button) || document.hidden || button.dataset.tail === undefined) return;
  showStatus('Connecting…');
  const source = new EventSource(button.dataset.tail);
  connection = source;
  onMessage(source, 'page', showPage);
  onMessage(source, 'rows', addRows);
  onMessage(source, 'status', ({ text }) => showStatus(text));
  source.addEventListener('error', () => {
    if (source.readyState === EventSource.CLOSED) {
      setLive(button, false);
      showStatus('The live tail has stopped. Reload the page to see why.');
    } else {
      showStatus('Reconnecting…');
    }
  });
}

function setLive(button: HTMLButtonElement, on: boolean): void {
  const url = new URL(location.href);
  url.hash = on ? 'live' : '';
  if (on) url.searchParams.delete('after');
  history.replaceState(null, '', url);
  // The form's target redirects, and a redirect keeps the fragment, so Live stays on when a new filter is applied.
  const form = getElement('.filters', HTMLFormElement);
  form.action = form.action.replace(/#.*/, '') + url.hash;
  button.setAttribute('aria-pressed', String(on));
  showStatus('');
  updateConnection(button);
}

/** Makes the Live button follow the server-sent events of `data/tail.ts`. `#live` in the URL switches it on. */
export function setUpLiveTail(): void {
  const button = findElement('[data-tail]', HTMLButtonElement);
  if (button === undefined) return;
  button.addEventListener('click', () => setLive(button, !isLive(button)));
  document.addEventListener('visibilitychange', () => updateConnection(button));
  if (location.hash === '#live') setLive(button, true);
}
