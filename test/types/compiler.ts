import { relative } from 'node:path';
import ts from 'typescript';
import { ROOT } from '../support/programs.ts';

const STRICT = {
  strict: true,
  noEmit: true,
  skipLibCheck: true,
  allowJs: true,
  checkJs: true,
  maxNodeModuleJsDepth: 0,
  target: ts.ScriptTarget.ES2023,
  lib: ['lib.es2023.d.ts', 'lib.esnext.disposable.d.ts'],
  module: ts.ModuleKind.NodeNext,
  moduleDetection: ts.ModuleDetectionKind.Force,
  types: ['node'],
};

// Most of a run goes on parsing the libraries' declarations, which all runs share.
const parsed = new Map();

/**
 * Type-checks files as a user's project would, against the built declarations. `texts` holds the ones that are not on
 * disk, by path. Gives each error as `{ path, line, message }`.
 */
export function compile(paths, { texts = new Map(), options = {} } = {}) {
  const settings = { ...STRICT, ...options };
  const host = ts.createCompilerHost(settings);
  const { getSourceFile, fileExists } = host;
  host.getCurrentDirectory = () => ROOT;
  host.fileExists = (path) => texts.has(path) || fileExists(path);
  host.getSourceFile = (path, how: any) => {
    if (texts.has(path)) return ts.createSourceFile(path, texts.get(path), how);
    const key = `${how.impliedNodeFormat} ${path}`;
    if (!parsed.has(key)) parsed.set(key, getSourceFile(path, how));
    return parsed.get(key);
  };
  const program = ts.createProgram(paths, settings, host);
  return ts.getPreEmitDiagnostics(program).map(({ file, start, messageText }) => ({
    path: file && relative(ROOT, file.fileName),
    line: file && file.getLineAndCharacterOfPosition(start).line + 1,
    message: ts.flattenDiagnosticMessageText(messageText, '\n'),
  }));
}
