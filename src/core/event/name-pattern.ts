/** A glob, a RegExp or a list of those. In a glob, `*` matches any characters, including dots. */
export type NamePattern = string | RegExp | readonly (string | RegExp)[];

const globMatcher = (glob: string): ((name: string) => boolean) => partsMatcher(glob.split('*'));

/** Matches text that has these parts in order, with anything between them. */
export function partsMatcher([first = '', ...middle]: readonly string[]): (name: string) => boolean {
  const last = middle.pop();
  if (last === undefined) return (name) => name === first;
  return (name) => {
    if (!name.startsWith(first)) return false;
    let from = first.length;
    for (const part of middle) {
      const at = name.indexOf(part, from);
      if (at < 0) return false;
      from = at + part.length;
    }
    return name.length - last.length >= from && name.endsWith(last);
  };
}

/** Also true of a RegExp from another realm, as under Jest. */
export function isRegExp(value: unknown): value is RegExp {
  return Object.prototype.toString.call(value) === '[object RegExp]';
}

export const escapeRegExp = (text: string): string => text.replace(/[\\^$.*+?()[\]{}|/]/g, '\\$&');

/** Copies a RegExp without the `g` and `y` flags, which make `test` resume from its previous match. */
export function statelessRegExp(pattern: RegExp): RegExp {
  return new RegExp(pattern.source, pattern.flags.replace(/[gy]/g, ''));
}

export function nameMatcher(pattern: NamePattern): (name: string) => boolean {
  if (typeof pattern === 'string') return globMatcher(pattern);
  if (isRegExp(pattern)) {
    const regExp = statelessRegExp(pattern);
    return (name) => regExp.test(name);
  }
  if (!Array.isArray(pattern)) throw new TypeError('An event name pattern is a string, a RegExp or a list of them.');
  const matchers = pattern.map(nameMatcher);
  return (name) => matchers.some((matches) => matches(name));
}

/** Looks a name up in a table keyed by globs. An exact name wins, then the glob with the most literal text. */
export function globTable<T>(table: Readonly<Record<string, T>>): (name: string) => T | undefined {
  const weight = (glob: string): number => (glob.includes('*') ? glob.replaceAll('*', '').length : 2 ** 30);
  const rows = Object.entries(table)
    .sort(([a], [b]) => weight(b) - weight(a))
    .map(([glob, value]) => ({ matches: globMatcher(glob), value }));
  return (name) => rows.find((row) => row.matches(name))?.value;
}
