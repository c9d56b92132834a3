import { createRequire } from 'node:module';
import { resolve } from 'node:path';
import { callSite } from '../core/report/call-site.js';

export interface Peers {
  readonly unplugin: typeof import('unplugin');
  readonly oxc: typeof import('oxc-parser');
  readonly magic: typeof import('magic-string');
}

const NAMES = ['unplugin', 'oxc-parser', 'magic-string'];

/** This source is built as both ESM and CommonJS, so it has neither `import.meta` nor `__filename`. */
function callingFile(): string {
  return resolve(callSite(callingFile, 1)?.filepath ?? 'package.json');
}

function isInstalled(load: NodeJS.Require, name: string): boolean {
  try {
    load.resolve(name);
    return true;
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'MODULE_NOT_FOUND') return false;
    throw error;
  }
}

/** Loads the optional peers synchronously, as webpack needs. Node can `require` an ES module from 20.19 on. */
export function loadPeers(): Peers {
  const load = createRequire(callingFile());
  const missing = NAMES.filter((name) => !isInstalled(load, name));
  if (missing.length > 0) {
    const what = `${missing.join(', ')} ${missing.length === 1 ? 'is' : 'are'} not installed`;
    throw new Error(`Cannot use eventrail/plugin: ${what}. Run: npm install --save-dev ${missing.join(' ')}`);
  }
  const [unplugin, oxc, magic] = NAMES.map((name): unknown => load(name));
  return { unplugin, oxc, magic } as Peers;
}
