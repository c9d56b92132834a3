function editDistance(a: string, b: string): number {
  let row = Array.from({ length: b.length + 1 }, (_, at) => at);
  for (let i = 0; i < a.length; i++) {
    const next = [i + 1];
    for (let j = 0; j < b.length; j++) {
      const [diagonal = 0, above = 0] = row.slice(j);
      next.push(Math.min(above + 1, (next[j] ?? 0) + 1, diagonal + (a[i] === b[j] ? 0 : 1)));
    }
    row = next;
  }
  return row.at(-1) ?? 0;
}

/** The known name of which `given` may be a misspelling. */
export function closestName(given: string, known: readonly string[]): string | undefined {
  const distance = (name: string): number => editDistance(given.slice(0, 40), name);
  const [closest] = known.toSorted((a, b) => distance(a) - distance(b));
  return closest !== undefined && distance(closest) <= Math.min(2, given.length / 2) ? closest : undefined;
}
