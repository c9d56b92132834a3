import { parse } from 'yaml';
import type { CatalogFileError } from '../../catalog/yaml/file-error.js';
import { findPasteError, readYamlText } from '../../catalog/yaml/text.js';
import { describeError } from '../../core/internal-secrets.js';
import { type CapturedTables, createStore } from '../../store/index.js';
import { internalsOf } from '../../store/store.js';
import type { FlagsOf } from '../commands.js';
import { commandReporter, databaseUrl } from '../database.js';
import { type ExitCode, FAILED, OK, UsageError } from '../exit.js';
import { importModule, MODULE } from '../files/user-module.js';
import { pluralize, print, printError, printMessage } from '../terminal.js';

const ACTIONS = ['install', 'check', 'sql', 'uninstall'];

async function readYaml(file: string): Promise<unknown> {
  let text = '';
  try {
    text = await readYamlText(file);
    return parse(text, { merge: true, logLevel: 'error' });
  } catch (error) {
    const cause = findPasteError(text) ?? error;
    const { line } = cause as Partial<CatalogFileError>;
    const reason = describeError(cause).replace(/:?\n.*/s, '');
    throw new Error(`Cannot read ${file}${line === undefined ? '' : `:${line}`}: ${reason}`, { cause: error });
  }
}

async function tablesIn(file: string): Promise<CapturedTables> {
  const loaded = await (MODULE.test(file)
    ? importModule(file, 'the file', `capture … --config ${file}`)
    : readYaml(file));
  const config = Object(loaded) as { tables?: CapturedTables; default?: { tables?: CapturedTables } };
  const tables = config.tables ?? config.default?.tables;
  if (tables === undefined)
    throw new Error(`${file} has no "tables". Give it what install({ tables }) takes, under that name.`);
  return tables;
}

export async function run(flags: FlagsOf<'capture'>, [action = '', ...names]: string[]): Promise<ExitCode> {
  const { config, hide = [], 'drop-untracked': dropUntracked } = flags;
  if (!ACTIONS.includes(action)) throw new UsageError(`capture takes one of these first: ${ACTIONS.join(', ')}.`);
  if (dropUntracked && action !== 'install') throw new UsageError('--drop-untracked is for capture install.');
  const sources = Number(names.length > 0) + Number(config !== undefined);
  if (action === 'uninstall' && sources > 0) {
    throw new UsageError(
      'capture uninstall takes no tables. To keep some, give those to capture install --drop-untracked.',
    );
  }
  if (action !== 'uninstall' && sources !== 1) throw new UsageError('Either name the tables, or give --config.');
  const tables = config === undefined ? names : await tablesIn(config);
  const reporter = commandReporter();
  reporter.configure({ filterParameters: hide });
  const store = createStore({ url: databaseUrl(flags.db), migrate: false, reporter });
  try {
    // Only the application has its listeners and all its filter rules, so the changes are left for it to store.
    await internalsOf(store)?.capture?.close();
    if (action === 'sql') await print(await store.capture.sql({ tables }));
    else if (action === 'check') {
      const problems = await store.capture.check({ tables });
      problems.forEach(printError);
      if (problems.length > 0) return FAILED;
      printMessage('The triggers are up to date.');
    } else {
      await store.migrate();
      await store.capture.install({ tables, dropUntracked: dropUntracked ?? action === 'uninstall' });
      printMessage(
        action === 'install'
          ? `Capturing ${pluralize(Object.keys(tables).length, 'table')}.`
          : 'No table is captured by name any more.',
      );
    }
    return OK;
  } finally {
    await store.close();
  }
}
