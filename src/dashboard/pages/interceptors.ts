import type { ReportedEvent } from '../../core/index.js';
import { timestampToMs } from '../../core/internal-event.js';
import { closestName } from '../../filters/suggestion.js';
import type { MethodName } from '../../integrations/interceptors/methods.js';
import type { InterceptorRule } from '../../store/api/store.js';
import { NO_TERMS } from '../data/filter.js';
import { eventTable, nameLink, timeLabel } from '../parts/event-table.js';
import { icon } from '../parts/icons.js';
import { layout } from '../parts/layout.js';
import { notice } from '../parts/notice.js';
import { eventLink, linkTo, type Site } from '../site.js';
import { type Content, type Html, html } from '../text/markup.js';

const SET_UP = `import { startInterceptors } from 'eventrail/interceptors';

await startInterceptors({ store, targets: { PaymentService, mailer } });`;

export interface RulesView {
  readonly rules: readonly InterceptorRule[];
  /** The latest changes to rules and failures to apply them, newest first. */
  readonly history: readonly ReportedEvent[];
  /** The latest reported call of each rule, by the rule's id. */
  readonly lastCalls: ReadonlyMap<string, ReportedEvent | undefined>;
  /** The methods that this process can intercept. */
  readonly known: readonly MethodName[];
  readonly mayChange: boolean;
}

export function ruleLink(site: Site, { id }: InterceptorRule, action = ''): string {
  return linkTo(site, `/interceptors/${encodeURIComponent(id)}${action}`);
}

export function methodLabel({ target, method }: Pick<InterceptorRule, 'target' | 'method'>): string {
  return `${target}.${method}`;
}

/** Why a rule may be reporting nothing. */
function troubleOf(site: Site, rule: InterceptorRule, { history, lastCalls, known }: RulesView): Content {
  if (!rule.enabled) return undefined;
  const version = rule.updatedAt.toISOString();
  const failure = history.find(({ payload }) => payload.ruleId === rule.id && payload.ruleUpdatedAt === version);
  const lastCall = lastCalls.get(rule.id);
  const own = known.filter(({ target }) => target === rule.target);
  if (failure !== undefined) {
    const { id, message, timestamp } = failure;
    // A later release may have brought the method.
    const isHereNow =
      timestampToMs(timestamp) < performance.timeOrigin &&
      own.some(({ method, kind }) => method === rule.method && kind === rule.kind);
    if (isHereNow || (lastCall !== undefined && lastCall.timestamp > timestamp)) return undefined;
    return html`<br /><a class="bad" href="${eventLink(site, id)}" title="${message}">Not applied: ${message}</a>`;
  }
  if (lastCall !== undefined || own.length > 0) return undefined;
  const close = closestName(
    rule.target,
    known.map(({ target }) => target),
  );
  const advice = close === undefined ? 'An application must list it among its targets.' : `Did you mean ${close}?`;
  const hint =
    known.length === 0
      ? `It applies only where ${rule.target} is among the targets.`
      : `This application has no target ${rule.target}. ${advice}`;
  return html`<br /><span class="${known.length === 0 ? 'faint' : 'bad'}" title="${hint}">${hint}</span>`;
}

function ruleRow(site: Site, rule: InterceptorRule, view: RulesView): Html {
  const { lastCalls, mayChange } = view;
  const label = methodLabel(rule);
  const captured = { duration: rule.captureDuration, arguments: rule.captureArguments, result: rule.captureResult };
  const chips = Object.entries(captured).map(([name, on]) => on && html`<span class="chip">${name}</span> `);
  const last = lastCalls.get(rule.id);
  const called = last
    ? html`<a href="${eventLink(site, last.id)}">${timeLabel(site, last.timestamp)}</a>`
    : html`<span class="faint">None yet</span>`;
  const actions = html`<div class="row">
    <a class="button quiet" data-open href="${ruleLink(site, rule)}" aria-label="Edit ${label}">Edit</a>
    <a class="button quiet danger" href="${ruleLink(site, rule, '/delete')}" aria-label="Delete ${label}">Delete</a>
  </div>`;
  return html`<tr>
    <td class="state">
      <form method="post" action="${ruleLink(site, rule, rule.enabled ? '/disable' : '/enable')}">
        <button
          class="switch"
          role="switch"
          aria-checked="${String(rule.enabled)}"
          aria-label="${label}"
          ${!mayChange && 'disabled'}
        >
          ${rule.enabled ? 'On' : 'Off'}
        </button>
      </form>
    </td>
    <td>
      <code>${label}</code>
      ${rule.kind === 'static' && html`<span class="chip">static</span>`}${troubleOf(site, rule, view)}
    </td>
    <td class="reports">${nameLink(site, rule.eventName)}</td>
    <td class="captures">${chips}</td>
    <td class="called">${called}</td>
    <td class="edit">${mayChange && actions}</td>
  </tr>`;
}

export function interceptorsPage(site: Site, view: RulesView): Html {
  const { rules, history, mayChange } = view;
  const add = html`<a class="button primary push" href="${linkTo(site, '/interceptors/new')}">
    ${icon('plus')} Add an interceptor
  </a>`;
  const readOnly = html`<p class="banner">
    You can look at interceptors here. Changing them is a permission of its own, which you have not been given.
  </p>`;
  const setUp = html`<p>An application first names the classes and objects that may be wrapped:</p>
    <pre>${SET_UP}</pre>`;
  const table = html`<div class="scrolls">
    <table class="rules">
      <thead>
        <tr>
          <th class="state">State</th>
          <th>Method</th>
          <th class="reports">Event</th>
          <th class="captures">Captures</th>
          <th class="called">Last call</th>
          <th class="edit" aria-label="Actions"></th>
        </tr>
      </thead>
      <tbody>
        ${rules.map((rule) => ruleRow(site, rule, view))}
      </tbody>
    </table>
  </div>`;
  const changes = html`<section class="card" aria-label="Recent changes">
    <header>
      <h2>Recent changes</h2>
      <a class="link push" href="${linkTo(site, '/', { ...NO_TERMS, name: 'eventrail.interceptor.*' })}"
        >Open in Events</a
      >
    </header>
    ${eventTable(site, history.slice(0, 10))}
  </section>`;
  return layout(
    site,
    { title: 'Interceptors', section: 'Interceptors' },
    html`<div class="row">
        <div class="heading">
          <h1>Interceptors</h1>
          <p>Report a method’s calls with no deploy. Running processes follow a change within seconds.</p>
        </div>
        ${mayChange && add}
      </div>
      ${!mayChange && readOnly}
      <section class="card" aria-label="Rules">
        ${rules.length > 0 ? table : notice('bolt', 'No interceptors yet', setUp)}
      </section>
      ${history.length > 0 && changes}`,
  );
}
