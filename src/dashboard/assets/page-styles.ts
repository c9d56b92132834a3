/** The filter bar, the chart and the list. */
export const LIST_STYLES = String.raw`
.filters { display: grid; grid-template-columns: repeat(5, minmax(0, 1fr)) repeat(2, minmax(0, 1.5fr)); gap: 8px; }
.filters .more { display: contents; }
.filters :is(.text, .long) { grid-column: span 2; }
.filters .actions { display: flex; gap: 8px; grid-column: -2; }
.filters .actions .button { flex: 1; min-height: 32px; }
.filters .actions [aria-expanded] { display: none; }

.volume > header { border: 0; padding-bottom: 0; }
.volume { position: relative; }
.volume .segments { position: absolute; top: 9px; right: 14px; }
.chart { min-height: 164px; padding: 0 14px 8px; }
.chart > p { display: grid; height: 156px; place-content: center; color: var(--faint); text-align: center; }
.chart header { display: flex; flex-wrap: wrap; align-items: center; gap: 2px 14px; min-height: 46px;
  padding: 6px 260px 6px 0; }
.chart header .level { color: var(--soft); font-weight: 400; font-variant-numeric: tabular-nums; }
.chart svg { display: block; width: 100%; height: 110px; overflow: visible; }
.plot { padding-left: 34px; }
.plot line { stroke: var(--line); shape-rendering: crispEdges; }
.plot text { fill: var(--faint); font-size: 11px; font-variant-numeric: tabular-nums; text-anchor: middle; }
.plot .count { text-anchor: end; }
.plot rect { fill: var(--tone); }
.plot .hit { fill: transparent; }
.plot a:is(:hover, :focus) .hit { fill: color-mix(in srgb, var(--accent) 14%, transparent); }

.events .when { width: 172px; color: var(--soft); font-variant-numeric: tabular-nums; }
.events .severity { width: 70px; }
.events .ref { width: 11.5%; }
.events .source { width: 96px; color: var(--soft); }
.events .took { width: 84px; color: var(--soft); }
.events th:is(.when, .source, .took) { color: var(--faint); font-size: 11.5px; }
.events tbody tr { cursor: pointer; }
.events tr:is(.error, .fatal) td:first-child { box-shadow: inset 2px 0 var(--tone); }
.events tr.current { background: var(--accent-wash); }
.summary { margin-left: 8px; color: var(--soft); unicode-bidi: isolate; }
.events:not(:has(.actor a)) .actor, .events:not(:has(.target a)) .target, .events:not(:has(.group a)) .group,
.events:not(:has(.source a)) .source { display: none; }
.live::before { content: ''; width: 7px; height: 7px; border-radius: 50%; background: var(--faint); }
.live[aria-pressed='true'] { border-color: var(--good); background: var(--good-wash); color: var(--good); }
.live[aria-pressed='true']::before { background: var(--good); }
@media (prefers-reduced-motion: no-preference) { .fresh { animation: fresh 1.8s ease-out; } }
@keyframes fresh { from { background: var(--accent-wash); } }

@media (max-width: 1180px) {
  .filters { grid-template-columns: repeat(4, minmax(0, 1fr)); }
  .filters :is(.text, .long) { grid-column: auto; }
  .events .source { display: none; }
}
@media (max-width: 900px) {
  .events, .events tbody { display: block; }
  .events thead, .events td:empty { display: none; }
  .events tbody tr { display: flex; flex-wrap: wrap; gap: 3px 8px; padding: 9px 14px; }
  .events tbody tr + tr { border-top: 1px solid var(--line); }
  .events tbody tr td:nth-child(n) { width: auto; max-width: 100%; height: auto; padding: 0; border: 0; box-shadow: none; }
  .events tr:is(.error, .fatal) { box-shadow: inset 2px 0 var(--tone); }
  .events .took { margin-left: auto; }
  .events .what { order: 1; flex-basis: 100%; }
  .events .ref { order: 2; }
  .events .chip { max-width: 160px; }
}
@media (max-width: 760px) {
  .filters { grid-template-columns: repeat(2, minmax(0, 1fr)); }
  .filters :is(.text, .actions, .wide) { grid-column: 1 / -1; }
  .volume .segments { position: static; margin: 10px 14px 0; }
  .volume .segments a { flex: 1; text-align: center; }
  .chart header { padding-right: 0; }
  .plot .minor { display: none; }
}
@media (max-width: 760px) and (scripting: enabled) {
  .filters .actions [aria-expanded] { display: inline-flex; }
  .filters:has([aria-expanded='false']) .more > :not(.set) { display: none; }
}
`;

/** One event: its facts, its values and its waterfall. */
export const EVENT_STYLES = String.raw`
.heading { display: grid; grid-template-columns: minmax(0, 1fr); gap: 4px; }
.heading .row { gap: 4px 12px; }
.heading p { color: var(--soft); overflow-wrap: anywhere; }
.columns { display: grid; grid-template-columns: minmax(0, 1fr) 400px; gap: 14px; }
.facts { display: grid; grid-template-columns: 76px minmax(0, 1fr); gap: 8px 12px; }
.facts dt { color: var(--faint); }
.facts dd { overflow-wrap: anywhere; font-variant-numeric: tabular-nums; }
.tree { font: 12px/1.75 var(--mono); overflow-wrap: anywhere; }
.tree:has(details) { padding-left: 12px; }
.tree ul { margin-left: -9px; padding-left: 24px; border-left: 1px solid var(--line); }
.tree summary { display: block; position: relative; cursor: pointer; }
.tree .preview { color: var(--faint); }
.tree [open] > summary .preview { display: none; }
.tree summary::before { content: ''; position: absolute; top: 7px; left: -12px; width: 7px; height: 8px;
  background: var(--faint); clip-path: polygon(10% 0, 100% 50%, 10% 100%); }
.tree [open] > summary::before { rotate: 90deg; }
.tree .key { color: var(--soft); unicode-bidi: isolate; }
.tree .string { color: var(--good); white-space: pre-wrap; unicode-bidi: isolate; }
.tree .scalar { color: var(--accent); }
.tree .marker { padding: 1px 5px; border-radius: 4px; background: var(--warn-wash); color: var(--warn); }
.failure { border-color: color-mix(in srgb, var(--bad) 35%, var(--line)); }
.failure > header { background: var(--bad-wash); color: var(--bad); overflow-wrap: anywhere; }
.failure .pad + .pad { border-top: 1px solid var(--line); }
.failure p { font-weight: 550; white-space: pre-wrap; overflow-wrap: anywhere; }
.failure pre { margin-top: 4px; color: var(--soft); overflow-x: auto; }
.waterfall .step { width: 42%; }
.waterfall .took { width: 84px; }
.waterfall .indent { display: inline-block; width: 14px; }
.waterfall .level { margin-right: 7px; }
.waterfall svg { display: block; width: 100%; height: 12px; overflow: visible; }
.waterfall :is(rect, circle) { fill: var(--tone); }
.waterfall line { stroke: var(--line); }
.waterfall tr[aria-current] { background: var(--accent-wash); }
.waterfall .scale { display: flex; justify-content: space-between; }
@media (max-width: 1000px) {
  .columns { grid-template-columns: minmax(0, 1fr); }
  .tree summary .preview { display: none; }
  .waterfall .step { width: 50%; }
  .waterfall .summary, .waterfall .scale :nth-child(2) { display: none; }
}
`;

/** The overview and the interceptors. */
export const TABLE_STYLES = String.raw`
.totals { display: grid; grid-template-columns: repeat(auto-fit, minmax(150px, 1fr)); gap: 14px; }
.totals dt { color: var(--faint); font-size: 12px; }
.totals dd { display: flex; align-items: baseline; gap: 8px; font-size: 22px; font-weight: 600;
  letter-spacing: -0.02em; white-space: nowrap; }
.totals dd .faint { overflow: hidden; font-size: 13px; letter-spacing: 0; text-overflow: ellipsis; }
.scrolls { overflow-x: auto; }
.names { min-width: 960px; }
.names .number { width: 92px; }
.names .share { width: 18%; }
.names svg { display: block; width: 100%; height: 8px; }
.names rect { fill: var(--tone); }
.bad { color: var(--bad); font-weight: 550; }

.rules { min-width: 780px; }
.rules td { height: 46px; padding-block: 6px; }
.rules .state { width: 96px; }
.rules .reports { width: 22%; }
.rules .captures { width: 230px; }
.rules .called { width: 176px; font-variant-numeric: tabular-nums; }
.rules .edit { width: 140px; }
.rules .edit .row { flex-wrap: nowrap; justify-content: end; gap: 2px; }
.switch { display: flex; align-items: center; gap: 8px; padding: 4px 0; border: 0; background: none;
  color: var(--soft); cursor: pointer; }
.switch::before { content: ''; width: 30px; height: 18px; border-radius: 9px;
  background: radial-gradient(circle, #fff 6.5px, transparent 7.25px) left / 18px no-repeat var(--edge); }
.switch[aria-checked='true']::before { background-color: var(--accent-fill); background-position: right; }
.switch:disabled { cursor: default; opacity: 0.6; }
.sheet { width: 100%; max-width: 640px; margin: 0 auto; }
.sheet h1 { padding-left: 4px; font-size: 15px; }
.form { display: grid; grid-template-columns: 1fr 1fr; gap: 18px 14px; padding: 18px; }
.form > * { min-width: 0; }
.form > .whole { grid-column: 1 / -1; }
.form fieldset { border: 0; }
.form :is(legend, .label) { display: block; margin-bottom: 5px; padding: 0; font-weight: 550; }
.form small { display: block; margin-top: 4px; color: var(--faint); font-size: 12px; }
.choice { display: flex; align-items: start; gap: 9px; padding: 4px 0; }
.choice input { flex: none; margin: 3px 0 0; accent-color: var(--accent-fill); }
.choice small { margin: 0; }
@media (max-width: 760px) {
  .form { grid-template-columns: 1fr; }
  .names { min-width: 760px; }
  .names .number { width: 84px; }
  .names tr > :first-child { position: sticky; left: 0; box-shadow: inset -1px 0 var(--line); }
  .names td:first-child { background: var(--card); }
  .names .share { display: none; }
  .rules, .rules tbody { display: block; min-width: 0; }
  .rules thead, .rules .called { display: none; }
  .rules tbody tr { display: grid; grid-template-columns: minmax(0, 1fr) auto; align-items: center; gap: 4px;
    padding: 10px 14px; }
  .rules tbody tr + tr { border-top: 1px solid var(--line); }
  .rules tbody td:nth-child(n) { grid-column: 1 / -1; width: auto; height: auto; padding: 0; border: 0; }
  .rules tbody td.state { grid-area: 4 / 1; }
  .rules tbody td.edit { grid-area: 4 / 2; }
}
`;
