import { type Html, html } from '../text/markup.js';

const PATHS = {
  alert: 'M8 5.75v3.25M8 11.4v.1M8 2 1.5 13.5h13z',
  bolt: 'M9 1.5 3 9h4.5L7 14.5 13 7H8.5z',
  close: 'm4.5 4.5 7 7m0-7-7 7',
  copy: 'M5.5 5.5h8v8h-8zM10.5 3v-.5h-8v8H3',
  download: 'M8 2.5v8m-3-3 3 3 3-3M3 13.5h10',
  inbox: 'M2 9l2-6h8l2 6v4H2zM2 9h3.5l1 1.75h3l1-1.75H14',
  minus: 'M8 14A6 6 0 1 0 8 2a6 6 0 0 0 0 12zM5.5 8h5',
  plus: 'M8 3v10M3 8h10',
  search: 'M7 12A5 5 0 1 0 7 2a5 5 0 0 0 0 10zm3.7-1.3L14 14',
  theme: 'M13.5 9.6A5.75 5.75 0 0 1 6.4 2.5a5.75 5.75 0 1 0 7.1 7.1z',
};

export type IconName = keyof typeof PATHS;

export function icon(name: IconName): Html {
  return html`<svg class="icon" viewBox="0 0 16 16" aria-hidden="true"><path d="${PATHS[name]}" /></svg>`;
}

export const LOGO: Html = html`<svg
  xmlns="http://www.w3.org/2000/svg"
  width="20"
  height="20"
  viewBox="0 0 20 20"
  aria-hidden="true"
>
  <rect width="20" height="20" rx="5" fill="#4f56d9" />
  <path d="M5 6h6M7.5 10H15M6 14h5.5" stroke="#fff" stroke-width="2" stroke-linecap="round" />
</svg>`;
