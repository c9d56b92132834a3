import { existsSync, readFileSync, statSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { readPage } from './pages.ts';

const ENTITIES = { amp: '&', lt: '<', gt: '>', quot: '"', '#39': "'" };
const unescaped = (text) => text.replace(/&(amp|lt|gt|quot|#39);/g, (_, name) => ENTITIES[name]);

const textOf = (token) =>
  token.type === 'html' ? '' : (token.tokens?.map(textOf).join('') ?? unescaped(token.text ?? ''));

function attributesOf(tokens, names) {
  const pattern = new RegExp(`\\s(?:${names})=["']([^"']*)["']`, 'g');
  const markup = tokens.filter(({ type }) => type === 'html').map(({ raw }) => raw.replace(/<!--[^]*?-->/g, ''));
  return markup.flatMap((raw) => [...raw.matchAll(pattern)].map(([, value]) => value));
}

/** The anchors that GitHub gives a page. */
function anchorsOf(path) {
  const { tokens } = readPage(path);
  const anchors = new Set(attributesOf(tokens, 'id|name'));
  for (const heading of tokens.filter(({ type }) => type === 'heading')) {
    const slug = textOf(heading)
      .toLowerCase()
      .replace(/[^\p{L}\p{M}\p{N}_ -]/gu, '')
      .replaceAll(' ', '-');
    let anchor = slug;
    for (let repeat = 1; anchors.has(anchor); repeat++) anchor = `${slug}-${repeat}`;
    anchors.add(anchor);
  }
  return anchors;
}

function faultOf(root, page, link) {
  if (/^([a-z][a-z\d+.-]*:|\/\/)/i.test(link))
    return URL.canParse(link, 'https://example.com') ? undefined : 'is not a URL';
  const [file, anchor] = link.split('#').map((part) => decodeURIComponent(part.replace(/\?.*/, '')));
  const path = file === '' ? join(root, page) : join(root, file.startsWith('/') ? '' : dirname(page), file);
  if (relative(root, path).startsWith('..')) return 'leads out of the project';
  if (!existsSync(path)) return 'leads to no file';
  if (!anchor) return undefined;
  if (path.endsWith('.md')) return anchorsOf(path).has(anchor) ? undefined : 'leads to no heading';
  const line = Number(/^(?:L\d+-)?L(\d+)$/.exec(anchor)?.[1]);
  return statSync(path).isFile() && line <= readFileSync(path, 'utf8').split('\n').length
    ? undefined
    : 'leads to no line';
}

/** The links of a page that lead nowhere. Those to other sites are not fetched. */
export function brokenLinksOf(root, page) {
  const { tokens } = readPage(join(root, page));
  const links = tokens.filter(({ type }) => type === 'link' || type === 'image').map(({ href }) => href);
  const faults = [...links, ...attributesOf(tokens, 'href|src')].map((link) => [link, faultOf(root, page, link)]);
  // A reference that is never defined is left as plain text.
  const texts = tokens.filter(({ type, tokens: inner }) => type === 'text' && inner === undefined);
  const undefinedReferences = texts.flatMap(({ raw }) => raw.match(/\[[^[\]]+\]\[[^[\]]*\]/g) ?? []);
  return [
    ...faults.filter(([, fault]) => fault !== undefined).map(([link, fault]) => `${page}: ${link} ${fault}`),
    ...undefinedReferences.map((reference) => `${page}: ${reference} is not defined`),
  ];
}
