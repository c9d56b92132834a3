import { findElement, findElements, getElement } from './dom.js';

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
