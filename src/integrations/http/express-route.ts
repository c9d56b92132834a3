import { unescape } from 'node:querystring';
import { setField } from '../../core/snapshot/snapshot.js';
import type { Routing } from '../requests/route-table.js';
import { splitTarget } from '../requests/safe-url.js';
import { type ExpressRequest, type Layer, rootLayers, type Step, type Trail } from './express-layers.js';

function matchOf(layer: Layer, path: string): { path: string; params: object } | undefined {
  try {
    const match = layer.match(path);
    if (typeof match === 'object') return match;
    return match ? { path: layer.path ?? '', params: layer.params ?? {} } : undefined;
  } catch {
    // A parameter that cannot be decoded.
    return undefined;
  }
}

const indexed = new WeakMap<RegExp, RegExp>();

/** Express 4 keeps only the RegExp of a mount point: its groups say where the parameters stand. */
function patternByGroups({ keys = [] }: Layer, regexp: RegExp, text: string): string {
  if (!indexed.has(regexp)) indexed.set(regexp, new RegExp(regexp.source, `${regexp.flags.replace(/[dgy]/g, '')}d`));
  const groups = indexed.get(regexp)?.exec(text)?.indices ?? [];
  // Matching ignores case, and /API must not become a route of its own.
  const spelt = (literal: string): string =>
    literal.replace(/\w+/g, (word) => {
      const at = regexp.source.includes(word) ? -1 : regexp.source.toLowerCase().indexOf(word.toLowerCase());
      return at < 0 ? word : regexp.source.slice(at, at + word.length);
    });
  let pattern = '';
  let from = 0;
  for (const [at, key] of keys.entries()) {
    const place = groups[at + 1];
    if (place === undefined || place[0] < from) continue;
    const name = typeof key === 'string' ? key : key.name;
    pattern += spelt(text.slice(from, place[0])) + (typeof name === 'number' ? '*' : `:${name}`);
    from = place[1];
  }
  return pattern + spelt(text.slice(from));
}

/** Express 5 before 5.3 keeps nothing of a mount point, so the parameters are found by their values. */
function patternByValues(params: object, text: string): string {
  let head = text.includes('%') ? unescape(text) : text;
  let tail = '';
  for (const [name, value] of Object.entries(params).reverse() as [string, unknown][]) {
    const spelt = [value].flat().join('/');
    const whole = `${head}/`.lastIndexOf(`/${spelt}/`);
    const at = whole >= 0 ? whole + 1 : head.lastIndexOf(spelt);
    if (spelt === '' || at < 0) continue;
    tail = `${Array.isArray(value) ? '*' : ':'}${name}${head.slice(at + spelt.length)}${tail}`;
    head = head.slice(0, at);
  }
  return head + tail;
}

function mountPattern(layer: Layer, text: string): string {
  const { rawPath, regexp } = layer;
  if (typeof rawPath === 'string') return rawPath.replace(/\/+$/, '');
  if (regexp !== undefined) return patternByGroups(layer, regexp, text);
  return patternByValues(matchOf(layer, text)?.params ?? {}, text);
}

/** Where the layer's own part of `text` begins, when mount points that the trail never saw come before it. */
function ownPartAt(layer: Layer, text: string): number {
  for (let at = 0; at >= 0; at = text.indexOf('/', at + 1)) {
    if (matchOf(layer, text.slice(at))?.path.length === text.length - at) return at;
  }
  return 0;
}

function patternOf(step: Step, beganInside: boolean): string {
  const { layer, baseUrl, outer } = step;
  const before = outer === undefined ? '' : patternOf(outer, beganInside);
  const text = baseUrl.slice(outer?.baseUrl.length ?? 0);
  if (layer.route === undefined) {
    const at = beganInside && outer === undefined ? ownPartAt(layer, text) : 0;
    return before + text.slice(0, at) + mountPattern(layer, text.slice(at));
  }
  const own = String(layer.route.path);
  return own === '/' ? before + text || '/' : before + text + own;
}

/** The parameters of every mount point and route that the path fits, whatever the method. */
function paramsAlong(layers: readonly Layer[], path: string, found: object[] = []): object[] {
  for (const layer of layers) {
    const match = matchOf(layer, path);
    if (match === undefined) continue;
    found.push(match.params);
    const inner = layer.handle?.stack;
    if (Array.isArray(inner)) paramsAlong(inner, path.slice(match.path.replace(/\/$/, '').length) || '/', found);
  }
  return found;
}

function paramsOf(step: Step | undefined): Record<string, unknown> {
  if (step === undefined) return {};
  const all = paramsOf(step.outer);
  const own = (step.params ?? {}) as Record<string, unknown>;
  for (const key of Object.keys(own)) setField(all, key, own[key]);
  return all;
}

export function expressRouting(request: ExpressRequest, { route, present, beganInside }: Trail): Routing {
  const params = paramsOf(route ?? present);
  const pattern = route && patternOf(route, beganInside);
  // After a catch-all, or a route that called `next()`, the path may belong to a route that was never reached.
  if (route === present && pattern?.includes('*') === false && !beganInside) return { route: pattern, params };
  const { path } = splitTarget(request.originalUrl ?? '/');
  const layers = rootLayers(request);
  const alike = paramsAlong(layers, path);
  // A broken escape keeps Express from matching; taken as plain text, it shows which parameter it stood for.
  if (path.includes('%')) paramsAlong(layers, path.replaceAll('%', '%25'), alike);
  return { route: pattern, params, alike, quotesPath: beganInside };
}
