type ElementClass<T extends Element> = new () => T;

/** The first element that matches `selector`, if there is one and it is a `type`. */
export function findElement<T extends Element>(selector: string, type: ElementClass<T>): T | undefined {
  const element = document.querySelector(selector);
  return element instanceof type ? element : undefined;
}

/** Like `findElement`, but throws if the page has no such element. */
export function getElement<T extends Element>(selector: string, type: ElementClass<T>): T {
  const element = findElement(selector, type);
  if (element === undefined) throw new Error(`The page has no ${type.name} that matches ${selector}.`);
  return element;
}

export function findElements<T extends Element>(selector: string, type: ElementClass<T>): T[] {
  return [...document.querySelectorAll(selector)].filter((element): element is T => element instanceof type);
}

/** The link that opens the table row in which `element` lies. */
export function rowLinkOf(element: Element): HTMLElement | undefined {
  return element.closest('tr')?.querySelector<HTMLElement>('[data-open]') ?? undefined;
}
