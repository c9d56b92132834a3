import { sep } from 'node:path';
import { inspect } from 'node:util';

/** A project's language and module system. */
export interface ProjectKind {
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
export function setupSource({ typescript, commonjs }: ProjectKind, catalogPath: string): string {
  const usesRequire = commonjs && !typescript;
  // Not used for TypeScript: compiled code runs from another folder, so there the catalogue's path is relative to the
  // working directory.
  const siblingPathCode = usesRequire
    ? `path.join(__dirname, '${CATALOG_FILE}')`
    : `new URL('${CATALOG_FILE}', import.meta.url)`;
  const imports = usesRequire
    ? "const path = require('node:path');\nconst { setup } = require('eventrail/setup');"
    : "import { setup } from 'eventrail/setup';";
  return `// Load this file before the rest of the application. Then, anywhere:
//
//   ${usesRequire ? "const { reporter } = require('eventrail');" : "import { reporter } from 'eventrail';"}
//   reporter.notify('order.placed', { orderId: 7 });
${imports}

// Events go to stdout: pretty on a terminal, and JSON elsewhere. LOG_LEVEL sets the level.
${commonjs ? (typescript ? 'void ' : '') : 'await '}setup({
  catalog: ${typescript ? inspect(catalogPath.replaceAll(sep, '/')) : siblingPathCode},
  // file: 'log/events.jsonl',
  // database: 'file:events.db',
});
`;
}
