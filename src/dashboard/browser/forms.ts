import { findElement, findElements, getElement } from './dom.js';

/** Submits the filter form as soon as a level is picked with the pointer. */
export function setUpLevelFilter(): void {
  const select = findElement('#level', HTMLSelectElement);
  let usedKeyboard = false;
  select?.addEventListener('keydown', () => (usedKeyboard = true));
  select?.addEventListener('change', () => {
    // On a closed <select>, every press of an arrow key fires "change", which would submit the form at each step.
    if (!usedKeyboard) select.form?.requestSubmit();
  });
}

/** In the interceptor form, suggests only the methods of the target that has been typed. */
export function setUpMethodSuggestions(): void {
  const targetField = findElement('#rule-target', HTMLInputElement);
  if (targetField === undefined) return;
  const suggestMethods = (): void => {
    const known = findElements('#known-methods option', HTMLOptionElement);
    const options = known.filter((option) => option.dataset.target === targetField.value);
    getElement('#methods', HTMLDataListElement).replaceChildren(...options.map((option) => option.cloneNode(true)));
  };
  targetField.addEventListener('input', suggestMethods);
  suggestMethods();
}
