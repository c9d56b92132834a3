let cell: Int32Array | undefined;

/** Blocks the thread without spinning. Use it only where waiting asynchronously is impossible, as at exit. */
export function sleepSync(ms: number): void {
  Atomics.wait((cell ??= new Int32Array(new SharedArrayBuffer(4))), 0, 0, ms);
}
