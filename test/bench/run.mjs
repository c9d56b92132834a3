// npm run bench -- [topic…] [--quick]: runs the benchmarks one after another, and fails if any missed a target.
import { spawnSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

const folder = fileURLToPath(new URL('.', import.meta.url));
const known = readdirSync(folder).flatMap((file) => /^(.+)\.bench\.mjs$/.exec(file)?.[1] ?? []);
const flags = process.argv.slice(2).filter((argument) => argument.startsWith('--'));
const asked = process.argv.slice(2).filter((argument) => !flags.includes(argument));

const unknown = asked.find((topic) => !known.includes(topic));
if (unknown) {
  console.error(`There is no benchmark "${unknown}": choose from ${known.join(', ')}.`);
  process.exit(2);
}

const topics = asked.length > 0 ? asked : ['loggers', ...known.filter((topic) => topic !== 'loggers')];
const missed = topics.filter((topic) => {
  console.log(`\n## ${topic}\n`);
  return spawnSync(process.execPath, [`${folder}${topic}.bench.mjs`, ...flags], { stdio: 'inherit' }).status !== 0;
});
if (missed.length > 0) console.error(`\nFailed, or missed a target: ${missed.join(', ')}.`);
process.exitCode = missed.length > 0 ? 1 : 0;
