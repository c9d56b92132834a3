import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { commands } from '../../src/cli/commands.js';
import { FORMAT_NAMES } from '../../src/formats/encoders.js';
import { ROOT } from '../support/programs.js';
import { eventrail, folderWith, line } from './command.js';

const manual = readFileSync(join(ROOT, 'docs/reference/cli.md'), 'utf8');

test('the help lists every command on stdout, and goes to stderr when no command is given', async () => {
  const [asked, bare] = await Promise.all([eventrail(['--help']), eventrail([])]);
  for (const name of Object.keys(commands)) expect(asked.stdout).toMatch(new RegExp(`^  ${name} `, 'm'));
  expect([asked.code, asked.stderr, bare.code, bare.stdout, bare.stderr]).toEqual([0, '', 2, '', asked.stdout]);
});

test.each(Object.entries(commands))('the help of %s and the manual show all its flags', async (name, { flags }) => {
  const { code, stdout } = await eventrail([name, '--help']);
  expect([code, stdout.includes(`Examples:\n  eventrail ${name}`)]).toEqual([0, true]);
  for (const flag of Object.keys(flags)) for (const text of [stdout, manual]) expect(text).toContain(`--${flag}`);
});

test('every example uses only flags that its command has', () => {
  for (const { examples, flags } of Object.values(commands)) {
    for (const [, flag] of examples.join(' ').matchAll(/ --([\w-]+)/g)) expect(flags).toHaveProperty(flag);
  }
});

test('the help of --format names every format', () => {
  for (const name of FORMAT_NAMES) expect(commands.cat.flags.format.help).toContain(name);
});

test('--version prints that of the package', async () => {
  const { version } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
  expect(await eventrail(['--version'])).toMatchObject({ code: 0, stdout: `${version}\n` });
});

test.each([
  ['stat', 'Did you mean stats?'],
  ['constructor', 'There is no command'],
  ['--db x query', 'The command comes first'],
  ['cat --until 1h', 'Did you mean --before?'],
  ['cat --level', '--level needs a value'],
  ['cat --name --follow', '--name needs a value'],
  ['cat --level warn --level info', '--level is given twice'],
  ['cat --follow=no', 'takes no value'],
  ['cat --level loud', 'one of trace, debug, info, warn, error, fatal'],
  ['cat --format xml', 'Unknown format "xml"'],
  ['cat --since 15', 'Give an age (15m'],
  ['cat --since 2026-02-30', 'cannot be "2026-02-30"'],
  ['cat --since 1h --before 2h', 'must be earlier'],
  ['cat --where =7', 'takes a path'],
  ['cat --limit 1.5', 'a whole number'],
  ['cat --encoding nope', 'Unknown encoding'],
  ['query', 'Name the database'],
  ['query postgresql://ann:hunter2@localhost/shop', 'A database is given as --db URL'],
  ['query --db mongodb://ann:hunter2@localhost/shop', 'postgresql://'],
  ['query --db a.db --count --follow', 'do not go together'],
  ['stats a.log --db a.db', 'not both'],
  ['purge --db a.db', '--older-than 90d'],
  ['purge --db a.db --older-than 2200-01-01', 'in the future'],
  ['dashboard --db a.db --port 70000', 'from 0 to 65535'],
  ['consume --db a.db --from amqp://ann:hunter2@localhost', 'redis://'],
])('"%s" exits with 2 and says why', async (words, reason) => {
  const { code, stdout, stderr } = await eventrail(words.split(' '), { cwd: folderWith({}) });
  expect([code, stdout]).toEqual([2, '']);
  expect(stderr).toContain(reason);
  expect(stderr).not.toMatch(/hunter2|\n\s+at /);
});

test('cat loads neither the store nor the dashboard, and --help no reader either', async () => {
  const hooks = `export const load = (url, context, next) => (process._rawDebug(url), next(url, context));`;
  const register = `import { register } from 'node:module'; register('./hooks.mjs', import.meta.url);`;
  const options = { cwd: folderWith({ 'hooks.mjs': hooks, 'register.mjs': register }), input: line(1) };
  // A built file names the sources that it was joined from.
  const withSources = (url) =>
    url.includes('/dist/') ? readFileSync(new URL(url), 'utf8').match(/^\/\/ \S+\.ts$/gm) : url;
  const loadedBy = async (word) => {
    const { stderr } = await eventrail([word], { ...options, env: { NODE_OPTIONS: '--import ./register.mjs' } });
    return stderr.split('\n').flatMap(withSources).join('\n');
  };
  const [cat, help] = await Promise.all(['cat', '--help'].map(loadedBy));
  expect(cat).toContain('formats/read/');
  expect(cat).not.toMatch(/src\/store\/|prisma|hono|zod|yaml/);
  expect(help).not.toMatch(/formats\/read\/|node_modules/);
});
