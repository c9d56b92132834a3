let cell: Int32Array | undefined;

/** Stops the thread, without spinning. It is for waits that cannot be left to a later turn, as at exit. */
export function pause(ms: number): void {
  Atomics.wait((cell ??= new Int32Array(new SharedArrayBuffer(4))), 0, 0, ms);
}
