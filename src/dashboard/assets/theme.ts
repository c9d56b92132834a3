/** Colours, type and the controls that every page shares. Text colours meet WCAG AA on both backgrounds. */
export const THEME = String.raw`
:root {
  color-scheme: light dark;
  --page: light-dark(#f6f7f9, #0d0f13);
  --card: light-dark(#ffffff, #15181e);
  --inset: light-dark(#f8f9fb, #191d24);
  --hover: light-dark(#f2f4f8, #1e222b);
  --line: light-dark(#e4e7ec, #272c36);
  --edge: light-dark(#d0d5dd, #39404d);
  --text: light-dark(#171b23, #e6e9ef);
  --soft: light-dark(#475063, #aeb6c4);
  --faint: light-dark(#667085, #8a93a4);
  --accent: light-dark(#4349c9, #9ea5ff);
  --accent-fill: light-dark(#4f56d9, #5a61e0);
  --accent-wash: light-dark(#eef0ff, #22264a);
  --good: light-dark(#0b7347, #5fd3a0);
  --good-wash: light-dark(#e7f7ef, #12302a);
  --warn: light-dark(#935705, #f0bb5e);
  --warn-wash: light-dark(#fef4e0, #352a14);
  --bad: light-dark(#be2434, #ff8d96);
  --bad-wash: light-dark(#fdedee, #391b21);
  --sans: Inter, ui-sans-serif, system-ui, -apple-system, 'Segoe UI', Roboto, sans-serif;
  --mono: ui-monospace, 'SF Mono', 'Cascadia Mono', Menlo, Consolas, 'DejaVu Sans Mono', monospace;
}
:root[data-theme='light'] { color-scheme: light; }
:root[data-theme='dark'] { color-scheme: dark; }
.trace { --tone: light-dark(#d3d8e0, #39404d); }
.debug { --tone: light-dark(#a9b1c0, #5a6375); }
.info { --tone: light-dark(#939bee, #5c64c9); }
.warn { --tone: light-dark(#efb041, #d9a13c); }
.error { --tone: light-dark(#e5505e, #e85d6a); }
.fatal { --tone: light-dark(#8f1544, #ff9ec4); }

* { box-sizing: border-box; }
[hidden] { display: none !important; }
body { margin: 0; background: var(--page); color: var(--text); font: 13px/1.5 var(--sans); }
h1, h2, p, ol, ul, dl, dd, pre, fieldset { margin: 0; padding: 0; }
h1 { font-size: 19px; font-weight: 650; letter-spacing: -0.015em; overflow-wrap: anywhere; }
h2 { font-size: 13px; font-weight: 600; }
ol, ul { list-style: none; }
a { color: inherit; text-decoration: none; }
a:hover { text-decoration: underline; text-underline-offset: 2px; }
code, pre, kbd { font: 12px/1.65 var(--mono); }
:focus-visible { outline: 2px solid var(--accent); outline-offset: 1px; border-radius: 4px; }
.link { color: var(--accent); }
.faint { color: var(--faint); font-weight: 400; }
.push { margin-left: auto; }
.unseen, .skip:not(:focus) { position: absolute; width: 1px; height: 1px; overflow: hidden; clip-path: inset(50%); }
.skip:focus { position: absolute; top: 8px; left: 8px; z-index: 2; }
.icon { width: 14px; height: 14px; flex: none; fill: none; stroke: currentColor; stroke-width: 1.5;
  stroke-linecap: round; stroke-linejoin: round; }

.top { background: var(--card); border-bottom: 1px solid var(--line); }
.top > div, main { max-width: 1560px; margin: 0 auto; padding: 0 24px; }
.top > div { display: flex; flex-wrap: wrap; align-items: center; gap: 0 28px; }
.brand { display: flex; align-items: center; gap: 8px; height: 48px; font-size: 15px; font-weight: 650;
  letter-spacing: -0.02em; }
.brand:hover, .top nav a:hover { text-decoration: none; color: var(--text); }
.top nav { display: flex; gap: 22px; }
.top nav a { padding: 14px 0 12.5px; border-bottom: 2px solid transparent; color: var(--faint); font-weight: 500; }
.top nav a[aria-current] { border-color: var(--accent); color: var(--text); }
main { display: grid; grid-template-columns: minmax(0, 1fr); gap: 14px; padding-block: 18px 40px; }
main:focus-visible { outline: none; }
.row { display: flex; flex-wrap: wrap; align-items: center; gap: 8px; }
.stack { display: grid; grid-template-columns: minmax(0, 1fr); gap: 14px; align-content: start; }

.card { background: var(--card); border: 1px solid var(--line); border-radius: 8px; overflow: clip; }
.card > header, .card > footer { display: flex; flex-wrap: wrap; align-items: center; gap: 8px; min-height: 44px;
  padding: 7px 14px; }
.card > header { border-bottom: 1px solid var(--line); }
.card > footer { border-top: 1px solid var(--line); }
.pad { padding: 12px 14px; }

button, input, select { font: inherit; color: inherit; }
.button { display: inline-flex; align-items: center; justify-content: center; gap: 6px; min-height: 28px;
  padding: 0 10px; border: 1px solid var(--edge); border-radius: 6px; background: var(--card); font-size: 12.5px;
  font-weight: 500; white-space: nowrap; cursor: pointer; }
.button:hover { background: var(--hover); text-decoration: none; }
.button.primary { border-color: transparent; background: var(--accent-fill); color: #fff; padding: 0 14px; }
.button.primary:hover { filter: brightness(1.1); }
.button.quiet { border-color: transparent; color: var(--soft); }
.button.quiet:not(:hover) { background: none; }
.button.danger { color: var(--bad); }
.field { display: flex; align-items: center; gap: 8px; min-width: 0; height: 32px; padding-left: 10px;
  border: 1px solid var(--edge); border-radius: 6px; background: var(--card); }
.field label { display: flex; color: var(--soft); font-size: 12px; font-weight: 500; white-space: nowrap; }
.field :is(input, select) { flex: 1; width: 100%; min-width: 0; height: 100%; padding: 0 6px 0 0; border: 0;
  outline: 0; background: none; text-overflow: ellipsis; }
.field:has(select) { position: relative; }
.field select { appearance: none; padding-right: 26px; cursor: pointer; }
.field:has(select):not(.set)::after { content: ''; position: absolute; right: 11px; width: 6px; height: 6px;
  margin-top: -3px; border: solid var(--faint); border-width: 0 1.5px 1.5px 0; rotate: 45deg; pointer-events: none; }
.field.set select { padding-right: 6px; }
option { background: var(--card); }
::placeholder { color: var(--faint); opacity: 0.75; }
.field:has(:is(input, select):focus) { outline: 2px solid var(--accent); outline-offset: -1px; }
.field.set { border-color: color-mix(in srgb, var(--accent) 55%, transparent); background: var(--accent-wash); }
.field.set label { color: var(--accent); }
.field:has([aria-invalid='true']) { border-color: var(--bad); background: var(--bad-wash); }
.field:has([aria-invalid='true']) label { color: var(--bad); }
.field > a { display: flex; padding: 6px; margin-left: -8px; color: var(--soft); }
.top .field { height: 28px; border-color: var(--line); font-size: 12.5px; }
.top .field select { max-width: 190px; field-sizing: content; }
kbd { padding: 0 5px; border: 1px solid var(--line); border-radius: 4px; color: var(--faint); font-size: 11px; }
.field kbd { margin-right: 7px; }
.segments { display: flex; padding: 2px; border-radius: 7px; background: var(--hover); font-size: 12px; }
.segments a { padding: 3px 9px; border-radius: 5px; color: var(--soft); font-weight: 500; }
.segments a[aria-current] { background: var(--card); color: var(--text); box-shadow: 0 0 0 1px var(--line); }

.level { display: inline-flex; align-items: center; gap: 6px; color: var(--soft); font-size: 12px; }
.level::before { content: ''; flex: none; width: 7px; height: 7px; border-radius: 2px; background: var(--tone); }
.level.warn { color: var(--warn); font-weight: 550; }
.level:is(.error, .fatal) { color: var(--bad); font-weight: 550; }
.chip { display: inline-block; max-width: 100%; padding: 0 6px; border-radius: 4px; background: var(--hover);
  box-shadow: inset 0 0 0 1px var(--line); font-size: 12px; line-height: 20px; overflow: hidden;
  text-overflow: ellipsis; white-space: nowrap; vertical-align: top; unicode-bidi: isolate; }
a.chip:hover { background: var(--accent-wash); color: var(--accent); text-decoration: none; }
.name { font-weight: 550; unicode-bidi: isolate; }

table { width: 100%; border-collapse: collapse; table-layout: fixed; }
th, td { height: 33px; padding: 0 8px; overflow: hidden; text-align: left; text-overflow: ellipsis; white-space: nowrap; }
th { height: 30px; background: var(--inset); color: var(--faint); font-size: 11.5px; font-weight: 500; }
th[aria-sort] { color: var(--text); }
th[aria-sort] a::after { content: ' ↓'; }
td { border-top: 1px solid var(--line); }
:is(th, td):first-child { padding-left: 14px; }
:is(th, td):last-child { padding-right: 14px; }
tbody tr:is(:hover, :focus-within) { background: var(--hover); }
.number { text-align: right; font-variant-numeric: tabular-nums; }

.notice { display: grid; justify-items: center; gap: 8px; padding: 56px 20px 64px; text-align: center; }
.notice > .icon { box-sizing: content-box; width: 20px; height: 20px; margin-bottom: 6px; padding: 11px;
  border-radius: 10px; background: var(--accent-wash); color: var(--accent); stroke-width: 1.25; }
.notice[role='alert'] > .icon { background: var(--bad-wash); color: var(--bad); }
.notice h2 { font-size: 15px; }
.notice p { max-width: 520px; color: var(--soft); overflow-wrap: anywhere; text-wrap: balance; }
.notice pre { max-width: 100%; margin-top: 8px; padding: 12px 16px; border: 1px solid var(--line); border-radius: 8px;
  background: var(--inset); text-align: left; white-space: pre-wrap; overflow-wrap: anywhere; }
.notice .row { justify-content: center; margin-top: 8px; }
.banner { padding: 9px 14px; border-radius: 8px; background: var(--accent-wash); color: var(--soft);
  overflow-wrap: anywhere; }
.banner[role='alert'] { background: var(--bad-wash); color: var(--bad); }

@media (scripting: none) { .scripted { display: none !important; } }
@media (max-width: 760px) {
  .top > div, main { padding-inline: 12px; }
  .top > div { column-gap: 8px; }
  .top nav { order: 3; width: 100%; }
  .top nav a { padding: 6px 0 9px; }
  .top .field select { max-width: 120px; }
  .button { min-height: 32px; }
  main > :is(.row, .heading) .push { margin-left: 0; }
  kbd, .keys { display: none; }
}
`;
