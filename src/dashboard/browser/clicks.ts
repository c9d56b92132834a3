import { getElement, rowLinkOf } from './dom.js';

const COPY_FEEDBACK_MS = 1500;

/** Copies the value of the input that `selector` matches, and briefly shows the outcome in the button's label. */
async function copyToClipboard(button: Element, selector: string): Promise<void> {
  const label = button.querySelector('span');
  if (label === null) return;
  // Saved on the first click, because a second click may come while the label still shows the outcome.
  const idleText = (label.dataset.idle ??= label.textContent);
  try {
    await navigator.clipboard.writeText(getElement(selector, HTMLInputElement).value);
    label.textContent = 'Copied';
  } catch {
    label.textContent = 'The browser refused';
  }
  setTimeout(() => (label.textContent = idleText), COPY_FEEDBACK_MS);
}

/** Handles copy buttons, and a click on a table row, which opens the row. */
export function setUpClicks(): void {
  document.addEventListener('click', ({ target, metaKey, ctrlKey }) => {
    if (!(target instanceof Element)) return;
    const control = target.closest<HTMLElement | SVGElement>('a, button');
    if (control?.dataset.copy) void copyToClipboard(control, control.dataset.copy);
    else if (!control && !metaKey && !ctrlKey && getSelection()?.isCollapsed) {
      rowLinkOf(target)?.click();
    }
  });
}
