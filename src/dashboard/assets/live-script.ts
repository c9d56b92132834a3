/** The live tail. It follows `PAGE_SCRIPT` in one module, and reads the messages of `tail.ts`. */
export const LIVE_SCRIPT = String.raw`
const MOST_ROWS = 300;
const CHART_PAUSE_MS = 10000;
const live = one('[data-tail]');
const isLive = () => live.getAttribute('aria-pressed') === 'true';
const say = (text) => (one('#tail-status').textContent = text);
let source;
let chartTimer;

function showRows() {
  if (!one('.events tbody tr')) return;
  one('.notice')?.remove();
  for (const part of all('.events, #exports, .card > footer')) part.hidden = false;
}

function showPage({ rows, pager }) {
  one('.events tbody').innerHTML = rows.join('');
  one('#pager').innerHTML = pager;
  showRows();
}

function addRows({ rows }) {
  const body = one('.events tbody');
  const shown = new Set([...body.rows].map((row) => row.dataset.id));
  const parsed = document.createElement('tbody');
  parsed.innerHTML = rows.join('');
  const fresh = [...parsed.rows].filter((row) => !shown.has(row.dataset.id));
  for (const row of fresh) row.classList.add('fresh');
  body.prepend(...fresh);
  if (body.rows.length > MOST_ROWS) {
    while (body.rows.length > MOST_ROWS) body.deleteRow(-1);
    // The older page no longer follows on from the last row.
    one('[rel=next]')?.remove();
    one('[rel=first]').hidden = false;
  }
  showRows();
  chartTimer ??= setTimeout(async () => {
    await (chartLoaded = chartLoaded.then(loadChart));
    chartTimer = undefined;
  }, CHART_PAUSE_MS);
}

function connect() {
  source?.close();
  // A browser opens only six connections to a host, so a tab in the background gives its own up.
  if (!isLive() || document.hidden) return;
  say('Connecting…');
  source = new EventSource(live.dataset.tail);
  const on = (name, handle) => source.addEventListener(name, ({ data }) => handle(JSON.parse(data)));
  on('page', showPage);
  on('rows', addRows);
  on('status', ({ text }) => say(text));
  source.addEventListener('error', () => {
    if (source.readyState !== EventSource.CLOSED) return say('Reconnecting…');
    setLive(false);
    say('The live tail has stopped. Reload the page to see why.');
  });
}

function setLive(on) {
  const url = new URL(location.href);
  url.hash = on ? 'live' : '';
  if (on) url.searchParams.delete('after');
  history.replaceState(null, '', url);
  // A redirect keeps the fragment, so the tail goes on under a new filter.
  one('.filters').action = one('.filters').action.split('#')[0] + url.hash;
  live.setAttribute('aria-pressed', on);
  say('');
  connect();
}

if (live) {
  live.addEventListener('click', () => setLive(!isLive()));
  document.addEventListener('visibilitychange', connect);
  if (location.hash === '#live') setLive(true);
}
`;
