import { unescape } from 'node:querystring';
import { setField } from '../../core/internal-secrets.js';
import { requireMember } from '../private-access.js';
import type { Routing } from '../requests/route-table.js';
import { possibleSecrets, splitTarget } from '../requests/safe-url.js';
import {
  type ExpressRequest,
  isStepOf,
  type Layer,
  layersMatching,
  matchOf,
  mountOf,
  type MountRegExp,
  routePathOf,
  type Step,
  type Trail,
} from './express-layers.js';

const indexed = new WeakMap<RegExp, RegExp>();

/** Express 4 keeps only the RegExp of a mount point. Its groups give the positions of the parameters. */
function patternByGroups({ regexp, names }: MountRegExp, text: string): string {
  if (!indexed.has(regexp)) indexed.set(regexp, new RegExp(regexp.source, `${regexp.flags.replace(/[dgy]/g, '')}d`));
  const groups = indexed.get(regexp)?.exec(text)?.indices ?? [];
  // Matching ignores case, so use the pattern's spelling: /API and /api must report the same route.
  const spelt = (literal: string): string =>
    literal.replace(/\w+/g, (word) => {
      const at = regexp.source.includes(word) ? -1 : regexp.source.toLowerCase().indexOf(word.toLowerCase());
      return at < 0 ? word : regexp.source.slice(at, at + word.length);
    });
  let pattern = '';
  let from = 0;
  for (const [at, name] of names.entries()) {
    const place = groups[at + 1];
    if (place === undefined || place[0] < from) continue;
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
  const mount = mountOf(layer);
  if (typeof mount === 'string') return mount.replace(/\/+$/, '');
  if (mount !== undefined) return patternByGroups(mount, text);
  return patternByValues(matchOf(layer, text)?.params ?? {}, text);
}

/** The offset in `text` where this layer's match begins, after any outer mount points that were not tracked. */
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
  const own = routePathOf(layer);
  if (own === undefined) {
    const at = beganInside && outer === undefined ? ownPartAt(layer, text) : 0;
    return before + text.slice(0, at) + mountPattern(layer, text.slice(at));
  }
  return own === '/' ? before + text || '/' : before + text + own;
}

/**
 * A fallback for a route whose parameter values are unknown. Any part of the path that is not literal text of the
 * pattern could be a value, so all such parts are hidden if any parameter name is secret.
 */
function possibleParams(pattern: string, path: string): object {
  const literals = new Set(pattern.split('/'));
  const values = possibleSecrets(path).filter((part) => !literals.has(part));
  return Object.fromEntries((pattern.match(/(?<=[:*])\w+/g) ?? []).map((name) => [name, values]));
}

function paramsOf(step: Step | undefined): Record<string, unknown> {
  if (step === undefined) return {};
  const all = paramsOf(step.outer);
  const own = (step.params ?? {}) as Record<string, unknown>;
  for (const key of Object.keys(own)) setField(all, key, own[key]);
  return all;
}

/** `routeAtStart` is what `req.route` was when the middleware ran. Throws if Express's layers cannot be read. */
export function expressRouting(request: ExpressRequest, trail: Trail, routeAtStart: object | undefined): Routing {
  const { route, present, beganInside } = trail;
  const params = paramsOf(route ?? present);
  const pattern = route && patternOf(route, beganInside);
  // After a catch-all, or a route that called `next()`, the path may belong to a route that was never reached.
  if (route === present && pattern?.includes('*') === false && !beganInside) return { route: pattern, params };
  const { path } = splitTarget(request.originalUrl ?? '/');
  const layers = layersMatching(request, path);
  // Express cannot match a path with a broken escape. Escaping the `%` reveals which parameter it belongs to.
  if (path.includes('%')) layers.push(...layersMatching(request, path.replaceAll('%', '%25')));
  const alike = layers.map((layer) => layer.params);
  const chosen = request.route;
  if (chosen && !isStepOf(route, chosen)) {
    // Express chose a route that the trail did not see: it may be in a mounted app of another copy of Express.
    const found = layers.find((layer) => layer.route === chosen);
    if (found === undefined) alike.push(possibleParams(String(chosen.path), path));
    // Only an `app.param` callback can stop a request between choosing a route and entering it.
    else
      requireMember(chosen === routeAtStart || Object.keys(found.params).length > 0, 'the call of Layer.handleRequest');
  }
  return { route: pattern, params, alike, quotesPath: beganInside };
}
