import { createHash } from 'node:crypto';
import { SCRIPT, STYLES } from './generated/browser.js';
import { LOGO } from './parts/icons.js';
import type { Site } from './site.js';

/** The build inlines `browser/` as strings, so that the dashboard reads no files and works from a one-file bundle. */
export const ASSETS = {
  'style.css': { type: 'text/css; charset=utf-8', text: STYLES },
  'script.js': { type: 'text/javascript; charset=utf-8', text: SCRIPT },
  'icon.svg': { type: 'image/svg+xml', text: String(LOGO) },
};

const VERSION = createHash('sha256').update(JSON.stringify(ASSETS)).digest('hex').slice(0, 10);

/** The URL changes with the content, so browsers can cache it forever. */
export function assetLink({ base }: Site, name: keyof typeof ASSETS): string {
  return `${base}/assets/${name}?v=${VERSION}`;
}
