import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { marked } from 'marked';

const NOT_WRITTEN_BY_US = new Set(['node_modules', 'generated', 'tmp', 'dist']);

function pagesUnder(root, folder) {
  if (!existsSync(join(root, folder))) return [];
  return readdirSync(join(root, folder), { withFileTypes: true }).flatMap((entry) => {
    const path = `${folder}/${entry.name}`;
    if (entry.isDirectory()) return NOT_WRITTEN_BY_US.has(entry.name) ? [] : pagesUnder(root, path);
    return path.endsWith('.md') ? [path] : [];
  });
}

/** The manual's pages, by their paths from `root`. */
export function pagesOf(root) {
  return [...(existsSync(join(root, 'README.md')) ? ['README.md'] : []), ...pagesUnder(root, 'docs').sort()];
}

/** A page's text, and its Markdown tokens in reading order, the nested ones included. */
export function readPage(path) {
  const text = readFileSync(path, 'utf8').replaceAll('\r\n', '\n');
  const tokens = [];
  marked.walkTokens(marked.lexer(text), (token) => void tokens.push(token));
  return { text, tokens };
}
