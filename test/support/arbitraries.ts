import fc from 'fast-check';

export const SEEDED = { seed: 20_261_221, numRuns: 300 };

/** Anything that a program might pass as a payload. */
export const anyValue = (stringUnit: 'binary' | 'grapheme' = 'binary') =>
  fc.anything({
    stringUnit,
    maxDepth: 4,
    withBigInt: true,
    withBoxedValues: true,
    withDate: true,
    withMap: true,
    withSet: true,
    withNullPrototype: true,
    withObjectString: true,
    withSparseArray: true,
    withTypedArray: true,
  });
