#!/usr/bin/env node
import { runCommandLine } from './run.js';

// `print` handles a failed write to stdout in its callback, and a closed stderr should not stop the command.
for (const stream of [process.stdout, process.stderr]) stream.on('error', () => undefined);

const code = await runCommandLine(process.argv.slice(2));
// An open stdin, or a timer in a catalogue's module, must not keep a finished command alive.
process.stderr.write('', () => process.exit(code));
