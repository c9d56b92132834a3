/**
 * Gives as many wishes as possible an item of their own, by augmenting paths. `candidates[i]` lists what would do for
 * wish `i`. First come, first served is not enough: a loose wish may take the only item that fits a strict one.
 */
export function pairUp<Item>(candidates: readonly (readonly Item[])[]): (Item | undefined)[] {
  const given = candidates.map((): Item | undefined => undefined);
  const holders = new Map<Item, number>();

  /** Searches breadth first for a free item, noting which wish led to each item on the way. */
  const findFree = (wish: number, wantedBy: Map<Item, number>): Item | undefined => {
    const queue = [wish];
    for (const asking of queue) {
      for (const item of candidates[asking] ?? []) {
        if (wantedBy.has(item)) continue;
        wantedBy.set(item, asking);
        const holder = holders.get(item);
        if (holder === undefined) return item;
        queue.push(holder);
      }
    }
    return undefined;
  };

  for (const wish of candidates.keys()) {
    const wantedBy = new Map<Item, number>();
    for (let item = findFree(wish, wantedBy); item !== undefined;) {
      const taker = wantedBy.get(item) as number;
      holders.set(item, taker);
      [given[taker], item] = [item, given[taker]];
    }
  }
  return given;
}
