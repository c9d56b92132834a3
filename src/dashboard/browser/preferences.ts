import { getElement } from './dom.js';

/** Saves a preference for a year, in a cookie so that the server can render pages with it. */
function savePreference(name: 'theme' | 'zone', value: string): void {
  document.cookie = `eventrail_${name}=${encodeURIComponent(value)}; path=/; max-age=31536000; samesite=lax`;
}

export function setUpThemeButton(): void {
  const { dataset } = document.documentElement;
  getElement('#theme', HTMLButtonElement).addEventListener('click', () => {
    const isDark = dataset.theme ? dataset.theme === 'dark' : matchMedia('(prefers-color-scheme: dark)').matches;
    dataset.theme = isDark ? 'light' : 'dark';
    savePreference('theme', dataset.theme);
  });
}

/** The server renders only the current zone. This adds UTC, the browser's own zone, and then all the others. */
export function setUpZonePicker(): void {
  const picker = getElement('#zone', HTMLSelectElement);
  const zones = new Set([
    'UTC',
    Intl.DateTimeFormat().resolvedOptions().timeZone,
    ...Intl.supportedValuesOf('timeZone'),
  ]);
  zones.delete(picker.value);
  picker.append(...[...zones].map((name) => new Option(name)));
  picker.addEventListener('change', () => {
    savePreference('zone', picker.value);
    location.reload();
  });
}
