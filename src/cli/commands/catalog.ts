import { existsSync } from 'node:fs';
import { type Catalog, loadCatalog } from '../../catalog/index.js';
import { terminalLines } from '../../formats/text/terminal-text.js';
import { choice } from '../arguments.js';
import type { FlagsOf } from '../commands.js';
import { type ExitCode, OK, UsageError } from '../exit.js';
import { importModule, MODULE } from '../files/user-module.js';
import { pluralize, print, printMessage } from '../terminal.js';

const DEFAULT_FILES = ['events.yml', 'events.yaml', 'config/events.yml', 'config/events.yaml'];

const isCatalog = (value: unknown): value is Catalog => typeof (Object(value) as Catalog).toJsonSchema === 'function';

async function exportedCatalog(file: string): Promise<Catalog> {
  const exported = await importModule(file, 'the catalogue', `catalog ${file}`);
  // What a CommonJS module exports is under `default`.
  const values = [...Object.values(exported), ...Object.values(Object(exported.default) as Record<string, unknown>)];
  const [found, another] = new Set(isCatalog(exported.default) ? [exported.default] : values.filter(isCatalog));
  if (found === undefined) throw new Error(`${file} exports no catalogue: export the result of defineEvents().`);
  if (another !== undefined)
    throw new Error(`${file} exports several catalogues: make one of them its default export.`);
  return found;
}

export async function run({ format: given, env }: FlagsOf<'catalog'>, [named]: string[]): Promise<ExitCode> {
  const format = given === undefined ? undefined : choice('format', given, ['markdown', 'json-schema']);
  const file = named ?? DEFAULT_FILES.find((path) => existsSync(path));
  if (file === undefined)
    throw new UsageError('There is no events.yml here: name the catalogue, or run eventrail init.');
  if (MODULE.test(file) && env !== undefined) throw new UsageError('--env is for a catalogue in YAML.');
  const catalog = await (MODULE.test(file) ? exportedCatalog(file) : loadCatalog(file, { env }));
  if (format === undefined) {
    printMessage(`${file} is valid: ${pluralize(catalog.names.length, 'event')}.`);
  } else {
    const text = format === 'markdown' ? catalog.toMarkdown() : JSON.stringify(catalog.toJsonSchema(), null, 2);
    await print(`${terminalLines(text.trimEnd()).join('\n')}\n`);
  }
  return OK;
}
