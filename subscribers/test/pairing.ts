/**
 * Assigns a distinct item to as many expectations as possible (bipartite matching by augmenting paths). `candidates[i]`
 * lists the items that satisfy expectation `i`. A greedy assignment is not enough: a loose expectation could take the
 * only item that satisfies a strict one.
 */
export function pairUp<Item>(candidates: readonly (readonly Item[])[]): (Item | undefined)[] {
  const assigned = candidates.map((): Item | undefined => undefined);
  const owners = new Map<Item, number>();

  /** Searches breadth first for an unassigned item, recording in `wantedBy` which expectation reached each item. */
  const findFree = (expectation: number, wantedBy: Map<Item, number>): Item | undefined => {
    const queue = [expectation];
    for (const current of queue) {
      for (const item of candidates[current] ?? []) {
        if (wantedBy.has(item)) continue;
        wantedBy.set(item, current);
        const owner = owners.get(item);
        if (owner === undefined) return item;
        queue.push(owner);
      }
    }
    return undefined;
  };

  for (const expectation of candidates.keys()) {
    const wantedBy = new Map<Item, number>();
    for (let item = findFree(expectation, wantedBy); item !== undefined;) {
      const newOwner = wantedBy.get(item) as number;
      owners.set(item, newOwner);
      [assigned[newOwner], item] = [item, assigned[newOwner]];
    }
  }
  return assigned;
}
