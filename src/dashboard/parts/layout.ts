import { assetLink } from '../assets.js';
import { linkTo, type Site } from '../site.js';
import { type Content, type Html, html } from '../text/markup.js';
import { FILTERED_PAGES } from './filter-bar.js';
import { icon, LOGO } from './icons.js';

const SECTIONS = {
  ...FILTERED_PAGES,
  '/alerts': 'Alerts',
  '/interceptors': 'Interceptors',
  '/outbox': 'Outbox',
} as const;

export interface PageHead {
  readonly title: string;
  readonly section?: (typeof SECTIONS)[keyof typeof SECTIONS];
}

export function layout(site: Site, { title, section }: PageHead, main: Content): Html {
  const sections = Object.entries(site.isScoped ? FILTERED_PAGES : SECTIONS);
  const tabs = sections
    .filter(([path]) => path !== '/outbox' || site.hasOutbox)
    .map(([path, label]) => {
      const link = linkTo(site, path);
      return html`<a href="${link}" ${label === section && html`aria-current="page"`}>${label}</a>`;
    });
  return html`<!doctype html>
    <html lang="en" data-theme="${site.theme}">
      <head>
        <meta charset="utf-8" />
        <meta name="viewport" content="width=device-width, initial-scale=1" />
        <title>${title} · eventrail</title>
        <link rel="icon" href="${assetLink(site, 'icon.svg')}" />
        <link rel="stylesheet" href="${assetLink(site, 'style.css')}" />
        <script type="module" src="${assetLink(site, 'script.js')}"></script>
      </head>
      <body>
        <a class="skip button" href="#main">Skip to the content</a>
        <header class="top">
          <div>
            <a class="brand" href="${linkTo(site, '/')}">${LOGO}eventrail</a>
            <nav aria-label="Sections">${tabs}</nav>
            <div class="row push">
              <div class="field">
                <label for="zone">Times in</label>
                <select id="zone">
                  <option>${site.zone.name}</option>
                </select>
              </div>
              <button id="theme" class="button quiet scripted" aria-label="Switch between light and dark">
                ${icon('theme')}
              </button>
            </div>
          </div>
        </header>
        <main id="main" tabindex="-1">${main}</main>
      </body>
    </html>`;
}
