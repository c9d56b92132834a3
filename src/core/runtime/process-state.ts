/**
 * Returns a value that is created once per process, however many copies of the package are loaded. Copies of different
 * versions share the value, so a change to its shape needs a new `name`.
 */
export function oncePerProcess<T>(name: string, create: () => T): T {
  const key = Symbol.for(`eventrail.${name}`);
  if (!(key in globalThis)) Object.defineProperty(globalThis, key, { value: create(), configurable: true });
  return (globalThis as unknown as Record<symbol, T>)[key] as T;
}
