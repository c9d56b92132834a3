import { createRequire } from 'node:module';
import { describeError } from '../core/internal-secrets.js';
import { parseArguments, suggestion } from './arguments.js';
import { type CommandName, commands, type FlagsOf } from './commands.js';
import { type ExitCode, FAILED, BAD_USAGE, OK, OutputClosed, UsageError } from './exit.js';
import { commandHelp, generalHelp } from './help.js';
import { printError, print, printMessage } from './terminal.js';

type Runner<Flags> = (flags: Flags, operands: string[]) => Promise<ExitCode>;

// Each command is imported only when it runs, so that `cat` does not wait for Prisma to load.
const RUNNERS: { [Name in CommandName]: () => Promise<{ run: Runner<FlagsOf<Name>> }> } = {
  cat: () => import('./commands/cat.js'),
  query: () => import('./commands/query.js'),
  stats: () => import('./commands/stats.js'),
  import: () => import('./commands/import.js'),
  dashboard: () => import('./commands/dashboard.js'),
  consume: () => import('./commands/consume.js'),
  migrate: () => import('./commands/migrate.js'),
  schema: () => import('./commands/schema.js'),
  capture: () => import('./commands/capture.js'),
  outbox: () => import('./commands/outbox.js'),
  purge: () => import('./commands/purge.js'),
  erase: () => import('./commands/erase.js'),
  keygen: () => import('./commands/sealing/keygen.js'),
  seal: () => import('./commands/sealing/seal.js'),
  verify: () => import('./commands/sealing/verify.js'),
  catalog: () => import('./commands/catalog.js'),
  init: () => import('./commands/init.js'),
};

const isCommand = (name: string | undefined): name is CommandName =>
  name !== undefined && Object.hasOwn(commands, name);
const asksForHelp = (arg: string): boolean => arg === '--help' || arg === '-h';

async function show(text: string): Promise<ExitCode> {
  await print(text);
  return OK;
}

async function dispatch([name, ...args]: string[]): Promise<ExitCode> {
  if (name === undefined) {
    printMessage(generalHelp().trimEnd());
    return BAD_USAGE;
  }
  if (name === 'help' || asksForHelp(name))
    return args[0] === undefined ? show(generalHelp()) : dispatch([args[0], '-h']);
  if (name === '--version' || name === '-v') {
    const { version } = createRequire(import.meta.url)('../../../../package.json') as { version: string };
    return show(`${version}\n`);
  }
  if (!isCommand(name)) {
    if (name.startsWith('-')) throw new UsageError('The command comes first, and its options after it.');
    throw new UsageError(`There is no command ${JSON.stringify(name)}.${suggestion(name, Object.keys(commands))}`);
  }
  const flagsEnd = args.includes('--') ? args.indexOf('--') : args.length;
  if (args.slice(0, flagsEnd).some(asksForHelp)) return show(commandHelp(name, commands[name]));
  const { values, operands } = parseArguments(name, commands[name], args);
  const { run } = await RUNNERS[name]();
  return run(values, operands);
}

/** Runs the command, and turns whatever goes wrong into a message and an exit code. */
export async function runCommandLine(args: string[]): Promise<ExitCode> {
  try {
    return await dispatch(args);
  } catch (error) {
    if (error instanceof OutputClosed) return OK;
    printError(describeError(error));
    if (!(error instanceof UsageError)) return FAILED;
    printMessage(`See: eventrail ${isCommand(args[0]) ? `${args[0]} ` : ''}--help`);
    return BAD_USAGE;
  }
}
