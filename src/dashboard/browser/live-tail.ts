import type { TailMessages } from '../data/messages.js';
import { loadChart } from './chart.js';
import { findElement, findElements, getElement } from './dom.js';
import { showLiveInLinks } from './live-links.js';

const MAX_ROWS = 300;
const CHART_RELOAD_DELAY_MS = 10_000;
const RETRY_MS = 2000;

let connection: EventSource | undefined;
let retryTimer: number | undefined;
let chartTimer: number | undefined;

const tableBody = (): HTMLTableSectionElement => getElement('.events tbody', HTMLTableSectionElement);
const isLive = (button: HTMLButtonElement): boolean => button.getAttribute('aria-pressed') === 'true';

function showStatus(text: string): void {
  getElement('#tail-status', HTMLElement).textContent = text;
}

/** Once there are rows, replaces the "no events" notice with the chart, the table, the export links and the footer. */
function revealTable(): void {
  if (tableBody().rows.length === 0) return;
  const notice = document.querySelector('.notice');
  notice?.remove();
  for (const part of findElements('.volume, .events, #exports, .card > footer', HTMLElement)) part.hidden = false;
  if (notice) void loadChart();
}

function showPage({ rows, pager }: TailMessages['page']): void {
  tableBody().innerHTML = rows.join('');
  getElement('#pager', HTMLElement).innerHTML = pager;
  revealTable();
  showLiveInLinks();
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
  showLiveInLinks();
  chartTimer ??= setTimeout(() => void loadChart().then(() => (chartTimer = undefined)), CHART_RELOAD_DELAY_MS);
}

function onMessage<Name extends keyof TailMessages>(
  source: EventSource,
  name: Name,
  handle: (data: TailMessages[Name]) => void,
): void {
  source.addEventListener(name, ({ data }: MessageEvent<string>) => handle(JSON.parse(data) as TailMessages[Name]));
}

/** An `EventSource` does not tell a proxy's 502 from a sign-out. */
async function isRefused(url: string): Promise<boolean> {
  const response = await fetch(url, { method: 'HEAD', redirect: 'manual' }).catch(() => undefined);
  if (response === undefined) return false;
  const isPage = response.ok && response.headers.get('content-type')?.includes('html') === true;
  return isPage || response.type === 'opaqueredirect' || [400, 401, 403].includes(response.status);
}

/** Closes the connection, and opens a new one if Live is on and the tab is visible. */
function updateConnection(button: HTMLButtonElement, isChartStale = true): void {
  connection?.close();
  connection = undefined;
  clearTimeout(retryTimer);
  const url = button.dataset.tail;
  // A browser opens at most six connections to a host, so a background tab does not keep one.
  if (!isLive(button) || document.hidden || url === undefined) return;
  const source = new EventSource(url);
  let isPaused = false;
  connection = source;
  onMessage(source, 'page', (page) => {
    showPage(page);
    if (isChartStale) void loadChart();
    isChartStale = true;
  });
  onMessage(source, 'rows', addRows);
  onMessage(source, 'status', ({ text }) => showStatus(text));
  onMessage(source, 'pause', () => (isPaused = true));
  source.addEventListener('error', () => {
    // After a pause, the browser reconnects by itself.
    if (isPaused) return void (isPaused = false);
    source.close();
    showStatus('Reconnecting…');
    void isRefused(url).then((isOver) => {
      if (connection !== source) return;
      if (!isOver) return void (retryTimer = setTimeout(() => updateConnection(button), RETRY_MS));
      setLive(button, false);
      showStatus('The live tail has stopped. Reload the page to see why.');
    });
  });
}

function setLive(button: HTMLButtonElement, on: boolean, isChartStale = true): void {
  const url = new URL(location.href);
  url.hash = on ? 'live' : '';
  if (on) url.searchParams.delete('after');
  history.replaceState(null, '', url);
  showLiveInLinks();
  button.setAttribute('aria-pressed', String(on));
  showStatus(on ? 'Connecting…' : '');
  updateConnection(button, isChartStale);
}

/** Makes the Live button follow the server-sent events of `data/tail.ts`. `#live` in the URL switches it on. */
export function setUpLiveTail(): void {
  const button = findElement('[data-tail]', HTMLButtonElement);
  if (button === undefined) return;
  button.addEventListener('click', () => setLive(button, !isLive(button)));
  document.addEventListener('visibilitychange', () => updateConnection(button));
  if (location.hash === '#live') setLive(button, true, false);
}
