// Follows docs/getting-started.md as a reader would, with the packed package. The page's comments say what a block is:
// `file:` and `append:` are code to save, and `server` is a command for the first terminal, or more of its output.
// Any other sh block runs in the second terminal. A text block after a command is its output, and `…` any lines.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { appendFileSync, writeFileSync } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { join } from 'node:path';
import { stripVTControlCharacters } from 'node:util';
import { expect, onTestFinished, test, vi } from 'vitest';
import { blocksOf, readPage } from '../docs/pages.js';
import { ROOT } from '../support/programs.js';
import { available } from '../support/requirements.js';
import { scratchFolder } from '../support/scratch.js';
import { findProgram } from '../support/services.js';
import { pack } from './npm.js';

const { text: page, tokens } = readPage(join(ROOT, 'docs/getting-started.md'));
const HAS_PROGRAMS = ['script', 'curl'].every((name) => available(name, findProgram(name)));

/** Two ports that are free, for the page's 3000 and 3001. */
async function freePorts() {
  const servers = [0, 1].map(() => createServer().listen(0, '127.0.0.1'));
  await Promise.all(servers.map((server) => once(server, 'listening')));
  const ports = servers.map((server) => (server.address() as AddressInfo).port);
  await Promise.all(servers.map((server) => once(server.close(), 'close')));
  return ports;
}

/** Runs commands in a terminal of 120 columns, since both eventrail and `node --test` print otherwise to a pipe. */
function inTerminal(cwd, commands) {
  const env = { ...process.env, SHELL: '/bin/sh', LOG_LEVEL: undefined, npm_config_progress: 'false' };
  const script = `set -e; stty cols 120 rows 40 -echo\n${commands}`;
  const child = spawn('script', ['--quiet', '--return', '--command', script, '/dev/null'], { cwd, env });
  onTestFinished(() => void child.kill());
  let output = '';
  for (const stream of [child.stdout, child.stderr]) stream.setEncoding('utf8').on('data', (text) => (output += text));
  const ended = once(child, 'close').then(([code]) => code);
  return {
    ended,
    unread: () => stripVTControlCharacters(output).replaceAll('\r', ''),
    markRead: () => void (output = ''),
    interrupt: () => (child.stdin.write('\x03'), ended),
  };
}

/** Hides what differs from run to run. */
const steady = (text) =>
  text
    .replace(/\d\d:\d\d:\d\d\.\d{3}/g, '<time>')
    .replace(/\d+(\.\d+)?(ms|s)\b/g, '<duration>')
    .replace(/[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}/g, '<id>')
    .replace(/#[\da-f]{6}\b/g, '#<id>')
    .replace(/curl\/[\d.]+/g, 'curl/<version>')
    .replace(/:\d+\/[\da-f]{32}\//g, ':<port>/<token>/')
    .trim();

function expectOutput(actual, shown) {
  const lines = steady(shown)
    .split('\n')
    .map((line) => (line === '…' ? '(.*\n)+' : `${line.replace(/[$()*+.?[\\\]^{|}]/g, '\\$&')}\n`));
  expect(`${steady(actual)}\n`).toMatch(new RegExp(`^${lines.join('')}$`));
}

test.runIf(HAS_PROGRAMS)('each step of the page works, and prints what the page shows', async () => {
  const [clone, app, ports] = [scratchFolder(), scratchFolder(), await freePorts()];
  await pack(clone);
  const here = (text) => text.replaceAll('/path/to/eventrail', clone).replace(/\b300([01])\b/g, (_, at) => ports[at]);
  let server, latest, printed;

  for (const { language, code, notes } of blocksOf(tokens)) {
    if (language === 'js') {
      expect(notes.file ?? notes.append, `The page names no file for:\n${code}`).toBeDefined();
      (notes.file ? writeFileSync : appendFileSync)(join(app, notes.file ?? notes.append), `${here(code)}\n`);
    } else if (language === 'sh' && 'server' in notes) {
      if (server) expect(await server.interrupt(), server.unread()).toBe(0);
      latest = server = inTerminal(app, `exec ${here(code)}`);
    } else if (language === 'sh') {
      latest = inTerminal(app, here(code));
      expect(await latest.ended, latest.unread()).toBe(0);
    } else {
      expect(language).toBe('text');
      const terminal = 'server' in notes ? server : latest;
      await vi.waitFor(() => expectOutput((printed = terminal.unread()), here(code)), { timeout: 60_000 });
      terminal.markRead();
    }
  }

  // The last step: the dashboard has both orders, and the page's search finds the events of one request.
  const url = new URL(/^http:\S+/.exec(printed)[0]);
  const listed = async (filter) => {
    const html = await (await fetch(new URL(`?${new URLSearchParams({ filter })}`, url))).text();
    return new Set(html.match(/(?<=\/event\/)[\da-f-]{36}/g)).size;
  };
  expect(await listed('name=order.placed')).toBe(2);
  expect(await listed(/Search for `(.+?)`/.exec(page)[1])).toBe(2);
  await server.interrupt();
});
