import { createHash } from 'node:crypto';
import { LOGO } from '../parts/icons.js';
import type { Site } from '../site.js';
import { LIVE_SCRIPT } from './live-script.js';
import { PAGE_SCRIPT } from './page-script.js';
import { EVENT_STYLES, LIST_STYLES, TABLE_STYLES } from './page-styles.js';
import { THEME } from './theme.js';

/** They are strings, not files, so that the dashboard also works from a one-file bundle. */
export const ASSETS = {
  'style.css': { type: 'text/css; charset=utf-8', text: THEME + LIST_STYLES + EVENT_STYLES + TABLE_STYLES },
  'script.js': { type: 'text/javascript; charset=utf-8', text: PAGE_SCRIPT + LIVE_SCRIPT },
  'icon.svg': { type: 'image/svg+xml', text: String(LOGO) },
};

const VERSION = createHash('sha256').update(JSON.stringify(ASSETS)).digest('hex').slice(0, 10);

/** The link changes with the content, so a browser may keep what it got. */
export function assetLink({ base }: Site, name: keyof typeof ASSETS): string {
  return `${base}/assets/${name}?v=${VERSION}`;
}
