import { findElements } from './dom.js';

/** The server never sees `#live`, so this puts it on the links and forms, or takes it off. A redirect keeps it. */
export function showLiveInLinks(): void {
  const hash = location.hash === '#live' ? '#live' : '';
  document.documentElement.classList.toggle('following', hash !== '');
  // Live shows the newest page, so paging ends it.
  const links = findElements('a[href^="/"]:not([rel=next], [rel=prev], #exports a), form', Element);
  for (const element of links) {
    const name = element.tagName === 'FORM' ? 'action' : 'href';
    const target = element.getAttribute(name) ?? '';
    const wanted = target.replace(/#.*/, '') + hash;
    if (wanted !== target) element.setAttribute(name, wanted);
  }
}
