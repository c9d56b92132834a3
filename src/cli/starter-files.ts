import { sep } from 'node:path';
import { inspect } from 'node:util';

/** How a project's files are written and loaded. */
export interface Dialect {
  readonly typescript: boolean;
  readonly commonjs: boolean;
}

export const CATALOG_FILE = 'events.yml';

export const SAMPLE_CATALOG = `# The events that this application reports. One that is not listed is still delivered,
# and is followed by an eventrail.unregistered error. Check this file with: eventrail catalog
shared:
  app:
    started:
      description: The application is ready for work.
  order:
    placed:
      description: A customer placed an order.
    failed:
      description: An order could not be placed.
      level: error

# A section named for an environment overrides the shared one there.
production:
  order.failed:
    level: warn
`;

/** The text of the set-up file. */
export function setupSource({ typescript, commonjs }: Dialect, catalogPath: string): string {
  const requires = commonjs && !typescript;
  // Compiled TypeScript runs from another folder, so its path is taken from the working directory.
  const beside = requires ? `path.join(__dirname, '${CATALOG_FILE}')` : `new URL('${CATALOG_FILE}', import.meta.url)`;
  const imports = requires
    ? "const path = require('node:path');\nconst { setup } = require('eventrail/setup');"
    : "import { setup } from 'eventrail/setup';";
  return `// Load this file before the rest of the application. Then, anywhere:
//
//   ${requires ? "const { reporter } = require('eventrail');" : "import { reporter } from 'eventrail';"}
//   reporter.notify('order.placed', { orderId: 7 });
${imports}

// Events go to stdout: pretty on a terminal, and JSON elsewhere. LOG_LEVEL sets the level.
${commonjs ? (typescript ? 'void ' : '') : 'await '}setup({
  catalog: ${typescript ? inspect(catalogPath.replaceAll(sep, '/')) : beside},
  // file: 'log/events.jsonl',
  // database: 'file:events.db',
});
`;
}
