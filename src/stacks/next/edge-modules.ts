// The Edge runtime of Next.js has only a few of Node's modules. In the build for it, scripts/build.mjs points every
// import of another one, and the global `process`, to this file. It holds what the reporter, the console log and the
// fetch wrappers call. Whatever needs a disk or a socket is missing, and fails when it is used.

const nothing = (): void => undefined;
const globals = globalThis as { process?: Partial<NodeJS.Process> };

export const process = {
  env: globals.process?.env ?? {},
  cwd: (): string => '/',
  listeners: (): never[] => [],
  on: (): unknown => process,
  off: (): unknown => process,
  prependListener: (): unknown => process,
};

export const { performance = { now: Date.now } } = globalThis as { performance?: { now(): number } };

// Edge's timers are numbers, which have no `unref`.
export const setTimeout = (callback: (...args: unknown[]) => void, ms: number, ...args: unknown[]): object => ({
  id: globalThis.setTimeout(callback, ms, ...args),
  unref: nothing,
});
export const clearTimeout = ({ id }: { id: number }): void => globalThis.clearTimeout(id);
export const setImmediate = (callback: () => void): object => setTimeout(callback, 0);

export const hostname = nothing;
export const sep = '/';
export const isAbsolute = (): boolean => false;
export const dirname = (path: string): string => path;
export const fileURLToPath = String;
export const channel = (name: string): object => ({ name });
export const subscribe = nothing;
export const unescape = (text: string): string =>
  new URLSearchParams(`=${text.replace(/[+&]/g, encodeURIComponent)}`).get('') ?? '';
export const inspect = (value: unknown): string => JSON.stringify(value);
// eslint-disable-next-line no-control-regex -- it matches colour codes
export const stripVTControlCharacters = (text: string): string => text.replace(/\x1b\[[\d;]*m/g, '');
