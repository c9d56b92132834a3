import type { Offer } from '../data/offers.js';
import { type Content, type Html, html } from '../text/markup.js';
import { icon, type IconName } from './icons.js';

/** An empty-state or error message. */
export function notice(picture: IconName, title: string, body: Content): Html {
  return html`<div class="notice" role="${picture === 'alert' ? 'alert' : 'status'}">
    ${icon(picture)}
    <h2>${title}</h2>
    ${body}
  </div>`;
}

export function offerLinks(offers: readonly Offer[]): Content {
  const links = offers.map(({ label, link }) => html`<a class="button primary" href="${link}">${label}</a>`);
  return links.length > 0 && html`<nav class="row" aria-label="Other searches">${links}</nav>`;
}
