import { spawn } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { onTestFinished, TestRunner } from 'vitest';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));

/** Starts Node in the project's root. `ended` gives `{ code, signal, stdout, stderr }`. It is killed with the test. */
export function startNode(args, { env = {}, input = undefined, cwd = ROOT, node = process.execPath } = {}) {
  const child = spawn(node, args, { cwd, env: { ...process.env, ...env } });
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr']) child[name].setEncoding('utf8').on('data', (text) => (output[name] += text));
  child.stdin.on('error', () => {}).end(input);
  onTestFinished(() => void child.kill('SIGKILL'));
  const ended = new Promise<any>((resolve) =>
    child.on('close', (code, signal) => resolve({ code, signal, ...output })),
  );
  return { child, output, ended };
}

/** Runs an ES module given as text, in which `import 'eventrail/…'` loads the built package. */
export function runScript(source, { flags = [], ...options }: any = {}) {
  return startNode([...flags, '--input-type=module', '--eval', source], options).ended;
}

/** Skips the running test on Windows, which has no `sh` or `bash`. */
export function needsShell() {
  TestRunner.getCurrentTest().context.skip(process.platform === 'win32', 'It needs a Unix shell.');
}
