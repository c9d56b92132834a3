import { msToTimestamp } from '../../core/internal-event.js';
import type { RuleRow, RuleState, StoredAlert } from '../../store/features/alerts/table.js';
import { NO_FILTER } from '../data/filter.js';
import { timeLabel } from '../parts/event-table.js';
import { layout } from '../parts/layout.js';
import { notice } from '../parts/notice.js';
import { plainTable } from '../parts/plain-table.js';
import { linkTo, type Site } from '../site.js';
import { type Html, html } from '../text/markup.js';

const SET_UP = `await startAlerts({ store, rules: { payments: { filter: 'name=payment.failed', atLeast: 3, within: '5m' } } });`;

/** An unchanged state is saved only once a minute. */
const isStale = ({ checkedAt, intervalMs }: RuleState): boolean => Date.now() - checkedAt > 120_000 + 3 * intervalMs;

export function alertsPage(site: Site, rules: readonly RuleRow[]): Html {
  const time = (ms: number): Html => timeLabel(site, msToTimestamp(ms), false);
  const row = ({ name, state }: RuleRow, alert: StoredAlert | undefined): Html => {
    const link =
      alert && linkTo(site, '/', { ...NO_FILTER, filter: alert.filter, since: new Date(alert.since).toISOString() });
    const status = alert === undefined ? 'Quiet' : alert.clearSince === undefined ? 'Firing' : 'Recovering';
    return html`<tr>
      <td><code>${name}</code></td>
      <td>
        <span class="${alert ? 'bad' : 'faint'}">${state ? status : 'Not checked yet'}</span>
        ${state && isStale(state) && html`<br /><span class="bad">Not checked since ${time(state.checkedAt)}</span>`}
      </td>
      <td>${alert && time(alert.firedAt)}</td>
      <td>${alert && html`<a class="link" data-open href="${link}">${alert.summary}</a>`}</td>
    </tr>`;
  };
  const firing = rules.flatMap((rule) => Object.values(rule.state?.firing ?? {}).map((alert) => ({ rule, alert })));
  const rows = [
    ...firing.sort((a, b) => b.alert.firedAt - a.alert.firedAt).map(({ rule, alert }) => row(rule, alert)),
    ...rules.filter((rule) => !firing.some((each) => each.rule === rule)).map((rule) => row(rule, undefined)),
  ];
  const head = ['Rule', 'State', 'Fired', 'For'].map((title) => html`<th>${title}</th>`);
  const history = linkTo(site, '/', { ...NO_FILTER, filter: 'name=eventrail.alert.*' });
  return layout(
    site,
    { title: 'Alerts', section: 'Alerts' },
    html`<div class="row">
        <div class="heading">
          <h1>Alerts</h1>
          <p>What is firing now.</p>
        </div>
        <a class="button push" href="${history}">Earlier alerts</a>
      </div>
      <section class="card" aria-label="Alerts">
        ${rows.length > 0 ? plainTable(html`${head}`, rows) : notice('inbox', 'No alert rules yet', html`<pre>${SET_UP}</pre>`)}
      </section>`,
  );
}
