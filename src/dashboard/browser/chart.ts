import { findElement } from './dom.js';
import { showLiveInLinks } from './live-links.js';

let lastLoad = Promise.resolve();

async function fetchChart(): Promise<void> {
  const chart = findElement('[data-chart]', HTMLElement);
  if (chart?.dataset.chart === undefined || chart.closest('[hidden]')) return;
  try {
    const response = await fetch(chart.dataset.chart);
    // A redirect leads to a page of the application, such as its sign-in page, which must not be shown as the chart.
    if (!response.ok || response.redirected) throw new Error(response.statusText);
    chart.innerHTML = await response.text();
    showLiveInLinks();
  } catch {
    chart.innerHTML = '<p>The chart could not be loaded.</p>';
  }
  chart.removeAttribute('aria-busy');
}

/** Loads or reloads the chart, which is fetched separately so that the list need not wait. One load runs at a time. */
export function loadChart(): Promise<void> {
  lastLoad = lastLoad.then(fetchChart);
  return lastLoad;
}
