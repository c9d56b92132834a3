import { getElement } from './dom.js';

/** Browsers list these zones by their old names. */
const RENAMED_ZONES = [
  ...['Kolkata', 'Kathmandu', 'Ho_Chi_Minh', 'Yangon'].map((city) => `Asia/${city}`),
  ...['Nuuk', 'Argentina/Buenos_Aires', 'Indiana/Indianapolis', 'Kentucky/Louisville'].map((city) => `America/${city}`),
  ...['Chuuk', 'Pohnpei', 'Kanton'].map((place) => `Pacific/${place}`),
  'Europe/Kyiv',
  'Africa/Asmara',
  'Atlantic/Faroe',
];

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
    ...[...Intl.supportedValuesOf('timeZone'), ...RENAMED_ZONES].sort(),
  ]);
  zones.delete(picker.value);
  picker.append(...[...zones].map((name) => new Option(name)));
  const shown = picker.value;
  const apply = (): void => {
    if (picker.value === shown) return;
    savePreference('zone', picker.value);
    location.reload();
  };
  // Each key that is typed at a closed list changes its value at once, so those changes wait for Enter or for leaving it.
  let isTyping = false;
  const onKey = ({ key }: KeyboardEvent): void => {
    if (key === 'Enter') apply();
    isTyping = true;
    setTimeout(() => (isTyping = false));
  };
  picker.addEventListener('keydown', onKey);
  picker.addEventListener('keypress', onKey);
  picker.addEventListener('blur', apply);
  picker.addEventListener('change', () => isTyping || apply());
}
