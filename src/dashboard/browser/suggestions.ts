import { type Suggestion, TERM } from '../data/messages.js';
import { findElement, getElement } from './dom.js';

const TYPING_PAUSE_MS = 80;

/** Makes the search box a combobox, which offers fields and values for the term at the caret. */
export function setUpSuggestions(): void {
  const box = findElement('[data-suggest]', HTMLInputElement);
  if (box === undefined) return;
  const list = getElement('#suggestions', HTMLUListElement);
  let suggestions: readonly Suggestion[] = [];
  let active = -1;
  let request: AbortController | undefined;
  let timer: number | undefined;

  const activate = (index: number): void => {
    active = index;
    [...list.children].forEach((item, at) => item.setAttribute('aria-selected', String(at === index)));
    if (index < 0) box.removeAttribute('aria-activedescendant');
    else box.setAttribute('aria-activedescendant', `suggestion-${index}`);
  };

  const show = (found: readonly Suggestion[]): void => {
    suggestions = found;
    const items = found.map(({ term }, at) =>
      Object.assign(document.createElement('li'), { id: `suggestion-${at}`, role: 'option', textContent: term }),
    );
    list.replaceChildren(...items);
    list.hidden = items.length === 0;
    box.setAttribute('aria-expanded', String(!list.hidden));
    activate(-1);
  };

  const cancel = (): void => {
    clearTimeout(timer);
    request?.abort();
  };

  const load = async (): Promise<void> => {
    const { signal } = (request = new AbortController());
    const filter = box.value.slice(0, box.selectionStart ?? undefined);
    const url = new URL(box.dataset.suggest ?? '', location.href);
    url.searchParams.set('filter', filter);
    try {
      const response = await fetch(url, { signal });
      show(response.ok ? ((await response.json()) as Suggestion[]) : []);
    } catch {
      if (!signal.aborted) show([]);
    }
  };

  const refresh = (): void => {
    cancel();
    activate(-1);
    timer = setTimeout(() => void load(), TYPING_PAUSE_MS);
  };

  const close = (): void => {
    cancel();
    show([]);
  };

  const accept = (index: number): void => {
    const { start, term, isWhole } = suggestions[index] as Suggestion;
    const end = start + (TERM.exec(box.value.slice(start))?.[0].length ?? 0);
    box.setRangeText(isWhole && end === box.value.length ? `${term} ` : term, start, end, 'end');
    close();
    if (!isWhole) refresh();
  };

  box.addEventListener('input', refresh);
  box.addEventListener('click', refresh);
  box.addEventListener('blur', close);
  box.addEventListener('keydown', (event) => {
    const { key } = event;
    const count = suggestions.length;
    if (event.isComposing) return;
    // They were for the term that the caret is leaving.
    if (['ArrowLeft', 'ArrowRight', 'Home', 'End'].includes(key)) close();
    if (key === 'ArrowDown' && count === 0) refresh();
    else if (key === 'ArrowDown') activate((active + 1) % count);
    else if (key === 'ArrowUp' && count > 0) activate((Math.max(active, 0) + count - 1) % count);
    else if ((key === 'Enter' || key === 'Tab') && active >= 0) accept(active);
    else if (key === 'Escape' && count > 0) close();
    else return;
    event.preventDefault();
    event.stopPropagation();
  });
  // Not "click": by then the box would have lost the focus, and the list would be closed.
  list.addEventListener('mousedown', (event) => {
    event.preventDefault();
    const index = [...list.children].findIndex((item) => item === event.target);
    if (index >= 0) accept(index);
  });
}
