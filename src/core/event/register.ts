/**
 * Augment this interface with `catalog`, to type the shared `reporter` and the test assertions with your catalogue. Add
 * `ref` to allow rows without an `id` as references, if your `refOf` option converts them.
 *
 * @example
 * declare module 'eventrail' {
 *   interface Register { catalog: typeof catalog; ref: Membership }
 * }
 */
// eslint-disable-next-line @typescript-eslint/no-empty-object-type -- applications add to it
export interface Register {}
