import type { Exchange } from '../integrations/requests/exchange.js';
import type { Routing } from '../integrations/requests/route-table.js';

const isCatchAll = (route: string | undefined): boolean => route === undefined || /\*|\[\.\.\./.test(route);

/**
 * Gives an exchange the stack's routing. Another router may see the same request, such as Hono behind a catch-all
 * route. The more exact route is then reported, and the secret parameters of both are hidden.
 */
export function addRouting(exchange: Exchange, read: () => Routing): void {
  exchange.afterwards.push(() => {
    const readOther = exchange.routing;
    exchange.routing = () => {
      const [own, other] = [read(), readOther?.() ?? {}];
      const prefersOther = own.route === undefined || (isCatchAll(own.route) && !isCatchAll(other.route));
      return {
        ...(prefersOther ? other : own),
        alike: [own, other].flatMap(({ params = {}, alike = [] }) => [params, ...alike]),
        unknown: own.unknown === true || other.unknown === true,
      };
    };
  });
}
