import type { Provider } from '../api/store.js';
import type { Dialect } from './dialect.js';
import { mysql } from './mysql/index.js';
import { postgresql } from './postgresql/index.js';
import { sqlite } from './sqlite/index.js';

const DIALECTS: Record<Provider, (schema: string | undefined) => Dialect> = { sqlite, postgresql, mysql };

export const PROVIDERS = Object.keys(DIALECTS) as readonly Provider[];

export const isProvider = (name: unknown): name is Provider => PROVIDERS.includes(name as Provider);

export function dialectOf(provider: unknown, schema?: string): Dialect {
  if (isProvider(provider)) return DIALECTS[provider](schema);
  const names = PROVIDERS.map((name) => `"${name}"`);
  throw new TypeError(`The provider must be ${names.slice(0, -1).join(', ')} or ${names.at(-1)}.`);
}
