import { findElement, findElements, rowLinkOf } from './dom.js';

/** Focuses the link after or before `current`, stopping at either end, and returns it. */
function moveFocus<T extends HTMLElement | SVGElement>(
  links: readonly T[],
  current: Element | undefined,
  direction: 1 | -1,
): T | undefined {
  const index = links.findIndex((link) => link === current) + direction;
  const next = links[Math.min(links.length - 1, Math.max(0, index))];
  next?.focus();
  return next;
}

function onKeyDown(event: KeyboardEvent): void {
  const { key, target } = event;
  if (event.metaKey || event.ctrlKey || event.altKey) return;
  if (!(target instanceof HTMLElement || target instanceof SVGElement)) return;
  if (target.closest('input, select, textarea')) {
    if (key === 'Escape') target.blur();
    return;
  }
  const searchField = findElement('#filter', HTMLInputElement);
  const liveButton = findElement('[data-tail]', HTMLButtonElement);
  if (key === '/' && searchField) searchField.select();
  else if (key === 'l' && liveButton) liveButton.click();
  else if (key === 'j' || key === 'k') {
    moveFocus(findElements('[data-open]', HTMLElement), rowLinkOf(target), key === 'j' ? 1 : -1);
  } else if ((key === 'ArrowLeft' || key === 'ArrowRight') && target.matches('.plot a')) {
    // Only the focused column is in the tab order, so that one press of Tab leaves the chart.
    target.setAttribute('tabindex', '-1');
    const column = moveFocus(findElements('.plot a', SVGElement), target, key === 'ArrowRight' ? 1 : -1);
    column?.setAttribute('tabindex', '0');
  } else return;
  event.preventDefault();
}

export function setUpKeyboard(): void {
  document.addEventListener('keydown', onKeyDown);
}
