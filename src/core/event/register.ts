/**
 * Augment this interface with `catalog`, to type the shared `reporter` and the test assertions with your catalogue. Add
 * `context` to type the keys of `setContext`, and `strictRecord: true` to make `store.record` refuse what the catalogue lacks.
 * Add `ref` to allow rows without an `id` as references, if your `refOf` option converts them.
 *
 * @example
 * declare module 'eventrail' {
 *   interface Register { catalog: typeof catalog; context: { tenantId: number }; ref: Membership }
 * }
 */
// eslint-disable-next-line @typescript-eslint/no-empty-object-type -- applications add to it
export interface Register {}
