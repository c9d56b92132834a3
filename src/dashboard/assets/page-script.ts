/** Preferences, keys, and the chart, which is fetched after the list is on the screen. */
export const PAGE_SCRIPT = String.raw`
const root = document.documentElement;
const one = (selector) => document.querySelector(selector);
const all = (selector) => [...document.querySelectorAll(selector)];

function remember(name, value) {
  const lasting = '; path=/; max-age=31536000; samesite=lax';
  document.cookie = 'eventrail_' + name + '=' + encodeURIComponent(value) + lasting;
}

one('#theme').addEventListener('click', () => {
  const { theme } = root.dataset;
  const dark = theme ? theme === 'dark' : matchMedia('(prefers-color-scheme: dark)').matches;
  remember('theme', (root.dataset.theme = dark ? 'light' : 'dark'));
});

const zone = one('#zone');
const zones = [zone.value, 'UTC', Intl.DateTimeFormat().resolvedOptions().timeZone, ...Intl.supportedValuesOf('timeZone')];
zone.append(...[...new Set(zones)].slice(1).map((name) => new Option(name)));
zone.addEventListener('change', () => {
  remember('zone', zone.value);
  location.reload();
});

async function loadChart() {
  const chart = one('[data-chart]');
  if (!chart) return;
  try {
    const response = await fetch(chart.dataset.chart);
    // What an application sends in our place, such as its sign-in page, is not a chart.
    if (!response.ok || response.redirected) throw new Error(response.statusText);
    chart.innerHTML = await response.text();
  } catch {
    chart.innerHTML = '<p>The chart could not be loaded.</p>';
  }
  chart.removeAttribute('aria-busy');
}
let chartLoaded = loadChart();

async function copy(button) {
  const label = button.querySelector('span');
  label.dataset.idle ??= label.textContent;
  try {
    await navigator.clipboard.writeText(one(button.dataset.copy).value);
    label.textContent = 'Copied';
  } catch {
    label.textContent = 'The browser refused';
  }
  setTimeout(() => (label.textContent = label.dataset.idle), 1500);
}

document.addEventListener('click', ({ target, metaKey, ctrlKey }) => {
  const control = target.closest('a, button');
  if (control?.dataset.copy) copy(control);
  else if (control?.matches('[aria-expanded]')) {
    control.setAttribute('aria-expanded', control.getAttribute('aria-expanded') === 'false');
  } else if (!control && !metaKey && !ctrlKey && getSelection().isCollapsed) {
    target.closest('tr')?.querySelector('[data-open]')?.click();
  }
});

one('#level')?.addEventListener('change', ({ target }) => {
  // Arrow keys change a closed list at each step, so only a choice by pointer applies at once.
  if (!target.dataset.typed) target.form.requestSubmit();
});
one('#level')?.addEventListener('keydown', ({ target }) => (target.dataset.typed = 'yes'));

/** Moves the focus along a list of links, and returns the one that got it. */
function step(links, from, by) {
  const next = links[Math.min(links.length - 1, Math.max(0, links.indexOf(from) + by))];
  next?.focus();
  return next;
}

document.addEventListener('keydown', (event) => {
  const { key, target } = event;
  if (event.metaKey || event.ctrlKey || event.altKey) return;
  if (target.closest('input, select, textarea')) {
    if (key === 'Escape') target.blur();
    return;
  }
  if (key === '/' && one('#q')) one('#q').select();
  else if (key === 'l' && one('[data-tail]')) one('[data-tail]').click();
  else if (key === 'j' || key === 'k') {
    step(all('[data-open]'), target.closest('tr')?.querySelector('[data-open]'), key === 'j' ? 1 : -1);
  } else if ((key === 'ArrowLeft' || key === 'ArrowRight') && target.matches('.plot a')) {
    // The chart is one stop for the Tab key, not sixty.
    target.setAttribute('tabindex', -1);
    step(all('.plot a'), target, key === 'ArrowRight' ? 1 : -1).setAttribute('tabindex', 0);
  } else return;
  event.preventDefault();
});

const targetField = one('#rule-target');
function offerMethods() {
  const options = all('#known-methods option').filter((option) => option.dataset.target === targetField.value);
  one('#methods').replaceChildren(...options.map((option) => option.cloneNode(true)));
}
if (targetField) {
  targetField.addEventListener('input', offerMethods);
  offerMethods();
}
`;
